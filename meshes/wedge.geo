// A sector of the unit disk between two angles in degrees, for the verification studies.
DefineConstant[ low = 10, high = 45, size = 0.2 ];

Point(1) = {0, 0, 0, size};
Point(2) = {Cos(low * Pi / 180), Sin(low * Pi / 180), 0, size};
Point(3) = {Cos(high * Pi / 180), Sin(high * Pi / 180), 0, size};
Line(1) = {1, 2};
Circle(2) = {2, 1, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};

Physical Surface("body") = {1};
Physical Curve("low") = {1};
Physical Curve("rim") = {2};
Physical Curve("high") = {3};
