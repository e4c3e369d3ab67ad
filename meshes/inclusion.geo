// A quarter of the unit circle in a square of side 3, for the verification studies.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 3};
Disk(2) = {0, 0, 0, 1};
BooleanIntersection(3) = { Surface{1}; }{ Surface{2}; Delete; };
BooleanFragments{ Surface{1, 3}; Delete; }{}

Physical Surface("inclusion") = {3};
Physical Surface("medium") = {4};
Mesh.MeshSizeMax = 0.2;
