// An angle bracket with a square window, heated at one end and cooled at the other.
SetFactory("OpenCASCADE");
Mesh.MeshSizeMax = 0.6;
Mesh.MeshSizeMin = 0.6;

Box(1) = {0, 0, 0, 3, 2, 0.5};
Box(2) = {0, 0, 0, 0.5, 2, 2};
Box(3) = {1.5, 0.5, 0, 1, 1, 0.5};
BooleanUnion(4) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanDifference(5) = {Volume{4}; Delete;}{Volume{3}; Delete;};

e = 1e-6;
Physical Volume("steel", 1) = {5};
Physical Surface("heated", 2) = Surface In BoundingBox{3 - e, -e, -e, 3 + e, 2 + e, 0.5 + e};
Physical Surface("cooled", 3) = Surface In BoundingBox{-e, -e, 2 - e, 0.5 + e, 2 + e, 2 + e};
