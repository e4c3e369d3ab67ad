// The section of a disk on a post on a wafer, in micrometres: x is the radius and y the axis.
SetFactory("OpenCASCADE");
DefineConstant[ thickness = 2, radius = 10, post = 1, gap = 0.5 ];

Rectangle(1) = {0, gap, 0, radius, thickness};
Rectangle(2) = {0, 0, 0, post, gap};
Rectangle(3) = {0, -10, 0, 16, 10};
BooleanFragments{ Surface{1:3}; Delete; }{}

// The stress is singular in the post's two corners, so the cells shrink towards them.
Field[1] = MathEval;
Field[1].F = Sprintf("Min(0.9, 0.02 + 0.4 * Sqrt((x - %g)^2 + Min(y^2, (y - %g)^2)))", post, gap);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
