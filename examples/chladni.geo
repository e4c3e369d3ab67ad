// A square plate of side 200 mm, in 8 by 8 cells.
SetFactory("OpenCASCADE");
Rectangle(1) = {-100, -100, 0, 200, 200};
Transfinite Curve {1:4} = 9;
Transfinite Surface {1};
Recombine Surface {1};
