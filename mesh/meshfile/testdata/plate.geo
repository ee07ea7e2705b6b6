// The rectangle (0, 3) x (0, 1), cut at x = 1; with solid = 1, a slab of thickness 2 over it.
DefineConstant[solid = 0, boxes = 0];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {3, 0, 0};
Point(4) = {3, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2}; // clockwise
Transfinite Curve{:} = 2;
Transfinite Surface{:};
If (boxes)
  Recombine Surface{:};
EndIf
If (solid)
  If (boxes)
    Extrude {0, 0, 2} { Surface{1, 2}; Layers{1}; Recombine; }
  Else
    Extrude {0, 0, 2} { Surface{1, 2}; Layers{1}; }
  EndIf
  Physical Volume("left", 1) = {1};
  Physical Volume("right", 2) = {2};
  Physical Surface("west", 1) = Surface In BoundingBox {-0.1, -1, -1, 0.1, 2, 3};
  Physical Surface("cut", 5) = Surface In BoundingBox {0.9, -1, -1, 1.1, 2, 3};
Else
  Physical Surface("left", 1) = {1};
  Physical Surface("right", 2) = {2};
  Physical Curve("west", 1) = {6};
  Physical Curve("cut", 5) = {7};
EndIf
