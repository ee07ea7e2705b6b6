#!/usr/bin/python3
"""Writes plate.geo into written/ with Gmsh, meshio, VTK and FreeFem++, as SHAPE-WRITER.EXTENSION."""
import os
import subprocess

import meshio
import vtk

os.chdir(os.path.dirname(os.path.abspath(__file__)))
os.makedirs("written", exist_ok=True)


def gmsh(name, *options):
    shape = name.split("-")[0]
    solid, boxes = int(shape in ("tet", "hex")), int(shape in ("quad", "hex"))
    subprocess.run(["gmsh", "plate.geo", f"-{2 + solid}", "-v", "2", "-setnumber", "solid", str(solid),
                    "-setnumber", "boxes", str(boxes), "-o", "written/" + name, *options], check=True)


for shape in "tri", "quad", "tet", "hex":
    gmsh(shape + "-gmsh41.msh", "-format", "msh41")
    gmsh(shape + "-gmsh22bin.msh", "-format", "msh22", "-bin")
    gmsh(shape + "-gmsh.mesh", "-string", "Mesh.SaveElementTagType = 2;")
gmsh("tri-gmsh22.msh", "-format", "msh22")
gmsh("tri-gmsh41-parts.msh", "-part", "2")
gmsh("tri-gmsh41-parametric.msh", "-order", "3", "-save_parametric")
gmsh("quad-gmsh22-order2.msh", "-format", "msh22", "-order", "2")
gmsh("tet-gmsh41bin.msh", "-bin")
gmsh("hex-gmsh41bin-order2.msh", "-bin", "-order", "2")
gmsh("tet-gmsh.vtk")
gmsh("quad-gmshbin.vtk", "-bin")
gmsh("tri-gmsh.inp")
gmsh("hex-gmsh-order2.inp", "-order", "2", "-string", "Mesh.SecondOrderIncomplete = 1;")


def tagged(shape):
    m = meshio.read(f"written/{shape}-gmsh22bin.msh", "gmsh")
    return meshio.Mesh(m.points, m.cells, cell_data={"region": m.cell_data["gmsh:physical"]})


tagged("tri").write("written/tri-meshio-ascii.vtu", binary=False)
tagged("tet").write("written/tet-meshio-zlib.vtu")
tagged("quad").write("written/quad-meshio-base64.vtu", compression=None)
tagged("hex").write("written/hex-meshio51bin.vtk")
m = tagged("tet")
merged = {kind: m.get_cells_type(kind) for kind in ("triangle", "tetra")}
meshio.write("written/tet-meshio.meshb", meshio.Mesh(
    m.points, merged, cell_data={"medit:ref": [m.get_cell_data("region", kind) for kind in merged]}))

reader = vtk.vtkXMLUnstructuredGridReader()
reader.SetFileName("written/tet-meshio-zlib.vtu")
reader.Update()
for name, settings in {
    "raw-zlib.vtu": ["EncodeAppendedDataOff", "SetHeaderTypeToUInt64"],
    "raw-bigendian.vtu": ["EncodeAppendedDataOff", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"],
    "appended.vtu": [],
    "inline.vtu": ["SetDataModeToBinary", "SetHeaderTypeToUInt64"],
    "ascii.vtk": [],
}.items():
    writer = vtk.vtkUnstructuredGridWriter() if name.endswith("vtk") else vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(reader.GetOutput())
    writer.SetFileName("written/tet-vtk-" + name)
    if name.endswith("vtu"):
        writer.SetBlockSize(256)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()

subprocess.run(["FreeFem++", "-nw", "-v", "0", "/dev/stdin"], check=True, text=True, input="""
    border south(t=0, 1) { x = t; y = 0; label = 0; }
    border southeast(t=1, 3) { x = t; y = 0; label = 0; }
    border east(t=0, 1) { x = 3; y = t; label = 0; }
    border northeast(t=3, 1) { x = t; y = 1; label = 0; }
    border north(t=1, 0) { x = t; y = 1; label = 0; }
    border west(t=1, 0) { x = 0; y = t; label = 1; }
    border cut(t=0, 1) { x = 1; y = t; label = 5; }
    mesh plate = buildmesh(south(1) + southeast(2) + east(1) + northeast(2) + north(1) + west(1) + cut(1));
    savemesh(change(plate, fregion = 1 + (x > 1)), "written/tri-freefem.msh");
""")
