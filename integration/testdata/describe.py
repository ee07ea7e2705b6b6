"""Prints, as JSON, what VTK and meshio find in a VTU file."""
import json
import sys
import xml.dom.minidom

import meshio
import numpy
import vtk
from vtk.util.numpy_support import vtk_to_numpy


def pieces_by_vtk(path):
    reader = vtk.vtkXMLPUnstructuredGridReader()
    reader.SetFileName(path)
    reader.Update()
    grid = reader.GetOutput()
    left, right, bottom, top, _, _ = grid.GetBounds()
    return dict(cells=grid.GetNumberOfCells(), size=(right - left) * (top - bottom), largest=grid.GetPointData().GetArray("u").GetRange()[1])


def by_vtk(path):
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(path)
    sizes = vtk.vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    cells = grid.GetCellData()
    size = vtk_to_numpy(cells.GetArray("Area")) + vtk_to_numpy(cells.GetArray("Volume"))
    eta = {cells.GetArrayName(i): float(numpy.linalg.norm(vtk_to_numpy(cells.GetArray(i))))
           for i in range(cells.GetNumberOfArrays())}
    return dict(cells=grid.GetNumberOfCells(), size=float(size.sum()), least=float(size.min()), norms=eta,
                largest=float(vtk_to_numpy(grid.GetPointData().GetArray("u")).max()))


def by_meshio(path):
    xml.dom.minidom.parse(path)
    mesh = meshio.read(path)
    norms = {name: float(numpy.linalg.norm(blocks[0])) for name, blocks in mesh.cell_data.items()}
    return dict(cells=len(mesh.cells[0].data), norms=norms, largest=float(mesh.point_data["u"].max()))


path = sys.argv[1]
print(json.dumps(dict(vtk=pieces_by_vtk(path)) if path.endswith(".pvtu") else dict(vtk=by_vtk(path), meshio=by_meshio(path))))
