// A quadrilateral with upright ends, for the verification studies. By default it is a rectangle.
DefineConstant[ length = 1, bottom = 0, top = 1, along = 10, across = 1 ];
DefineConstant[ far_bottom = bottom, far_top = top ];

Point(1) = {0, bottom, 0};
Point(2) = {length, far_bottom, 0};
Point(3) = {length, far_top, 0};
Point(4) = {0, top, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve {1, 3} = along + 1;
Transfinite Curve {2, 4} = across + 1;
Transfinite Surface {1};
Recombine Surface {1};

Physical Surface("body") = {1};
Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
