package output

import (
	"context"
	"io"
	"strconv"
	"strings"
)

// WriteCSV writes the solution as NodesFile, and its indicators as CellsFile.
// A vertex on the border of several pieces has a row for each.
func (f *Folder) WriteCSV(ctx context.Context, s Solution) error {
	stream := newBlockStream(ctx, s.Team)
	return f.Write(NodesFile, func(nodes io.Writer) error {
		return f.Write(CellsFile, func(cells io.Writer) error {
			first := true
			return s.eachGrid(func(g *grid) error {
				if first {
					first = false
					g.writeHeaders(nodes, cells)
				}
				if err := stream.copyTo(nodes, g.Mesh.NumVertices(), g.nodeRows); err != nil {
					return err
				}
				return stream.copyTo(cells, g.Mesh.NumCells(), g.cellRows())
			})
		})
	})
}

// writeHeaders leaves errors to the buffers, which keep them.
func (g *grid) writeHeaders(nodes, cells io.Writer) {
	axes := strings.Split("xyz"[:g.Mesh.Dim()], "")
	_, _ = nodes.Write(appendRecord(nil, append(axes, "u")))
	names := append(axes, "region")
	for _, indicator := range g.fields {
		names = append(names, indicator.name)
	}
	_, _ = cells.Write(appendRecord(nil, names))
}

func (g *grid) nodeRows(_ *scratch, dst []byte, lo, hi int) []byte {
	dim := g.Mesh.Dim()
	for v := lo; v < hi; v++ {
		for _, x := range g.Mesh.Coords[dim*v : dim*v+dim] {
			dst = append(appendNumber(dst, x), ',')
		}
		dst = append(appendNumber(dst, g.U[v]), endOfRecord...)
	}
	return dst
}

func (g *grid) cellRows() converter {
	m, numbers := g.Mesh, regionNumbers(g.Mesh.Tags)
	return func(_ *scratch, dst []byte, lo, hi int) []byte {
		dim := m.Dim()
		for c := lo; c < hi; c++ {
			cell := m.Cell(c)
			for axis := range dim {
				sum := 0.0
				for _, v := range cell {
					sum += m.Coords[dim*int(v)+axis]
				}
				dst = append(appendNumber(dst, sum/float64(len(cell))), ',')
			}
			dst = strconv.AppendInt(dst, int64(numbers[m.Region[c]]), 10)
			for _, indicator := range g.fields {
				dst = appendNumber(append(dst, ','), indicator.at(c))
			}
			dst = append(dst, endOfRecord...)
		}
		return dst
	}
}
