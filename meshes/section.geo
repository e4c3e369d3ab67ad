// The section of a disk or ring of outer radius 1: x is the radius and y the axis.
DefineConstant[
  refine = {1, Min 0, Max 8, Step 1, Name "Parameters/refine"},
  hole = {0, Min 0, Max 0.99, Name "Parameters/inner radius"},
  height = {0.2, Min 0.001, Max 10, Name "Parameters/thickness"},
  across = {10, Min 1, Max 64, Step 1, Name "Parameters/cells along the radius, unrefined"},
  layers = {2, Min 1, Max 64, Step 1, Name "Parameters/cells through the thickness, unrefined"}
];

Point(1) = {hole, -height / 2, 0};
Point(2) = {1, -height / 2, 0};
Point(3) = {1, height / 2, 0};
Point(4) = {hole, height / 2, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve {1, 3} = across * 2^refine + 1;
Transfinite Curve {2, 4} = layers * 2^refine + 1;
Transfinite Surface {1};
Recombine Surface {1};

Physical Surface("body", 1) = {1};
Physical Curve("rim", 1) = {2};
If (hole > 0)
  Physical Curve("inner", 2) = {4};
Else
  Physical Curve("axis", 2) = {4};
EndIf
Physical Curve("upper", 3) = {3};
Physical Curve("lower", 4) = {1};
