// A ceramic plate with a notch, a copper strip and a chip. Lengths are in metres.
SetFactory("OpenCASCADE");
Mesh.MeshSizeMax = 0.004;

Rectangle(1) = {0, 0, 0, 0.06, 0.04};
Rectangle(2) = {0.025, 0.025, 0, 0.01, 0.015};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Rectangle(4) = {0.005, 0.005, 0, 0.035, 0.008};
Rectangle(5) = {0.044, 0.022, 0, 0.01, 0.01};

// Fragments share their borders, so the parts are joined in the mesh.
BooleanFragments{Surface{3}; Delete;}{Surface{4, 5}; Delete;}

e = 1e-6;
Physical Surface("ceramic", 1) = Surface{:};
Physical Surface("ceramic", 1) -= {4, 5};
Physical Surface("copper", 2) = {4};
Physical Surface("chip", 3) = {5};
Physical Curve("cooled", 4) = Curve In BoundingBox{-e, -e, -e, e, 0.04 + e, e};
