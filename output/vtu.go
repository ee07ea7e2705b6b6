package output

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"html"
	"io"
	"strings"

	"github.com/certifem/certifem/internal/durable"
)

// A group is an element of a VTU piece that holds arrays.
type group struct {
	name, attributes string
	items            int
	arrays           []array
}

type array struct {
	name, kind string
	components int
	itemBytes  int
	compress   converter
}

func (a array) attributes() string {
	text := fmt.Sprintf(`type="%s" Name="%s"`, a.kind, html.EscapeString(a.name))
	if a.components > 1 { // meshio would make a matrix of a scalar that states its one component
		text += fmt.Sprintf(` NumberOfComponents="%d"`, a.components)
	}
	return text
}

func floatArray(name string, components int, compress converter) array {
	return array{name, "Float64", components, 8 * components, compress}
}

// intArray has the given number of entries for each item.
func intArray(name string, entries int, convert func(dst []byte, lo, hi int) []byte) array {
	return array{name, "Int32", 1, 4 * entries, compressBytes(convert)}
}

func appendInt(dst []byte, n int32) []byte { return binary.LittleEndian.AppendUint32(dst, uint32(n)) }

const cellsGroup = "Cells"

func (s *section) groups() []group {
	return []group{
		{"PointData", ` Scalars="u"`, s.points(), []array{floatArray("u", 1, s.solution())}},
		{"CellData", "", s.cells, s.cellData()},
		{"Points", "", s.points(), []array{floatArray("Points", 3, s.coordinates())}},
		{cellsGroup, "", s.cells, []array{
			intArray("connectivity", s.nodesInCell(), s.connectivity),
			{"offsets", "Int32", 1, 4, compressOffsets(s.nodesInCell())},
			{"types", "UInt8", 1, 1, compressBytes(s.types)},
		}},
	}
}

func (s *section) cellData() []array {
	numbers, dim := regionNumbers(s.Mesh.Tags), s.Mesh.Dim()
	arrays := []array{floatArray("flux", 3, compressStored(s.Flux[dim*s.first:], dim)), intArray("region", 1, func(dst []byte, lo, hi int) []byte {
		for _, r := range s.Mesh.Region[s.first+lo : s.first+hi] {
			dst = appendInt(dst, numbers[r])
		}
		return dst
	})}
	for _, indicator := range s.fields {
		arrays = append(arrays, floatArray(indicator.name, 1, compressFloats(1, func(dst []float64, lo, _ int) {
			for k := range dst {
				dst[k] = indicator.at(s.first + lo + k)
			}
		})))
	}
	return arrays
}

func (s *section) solution() converter {
	if s.hasVertices() {
		return func(w *scratch, dst []byte, lo, hi int) []byte {
			return w.floatDeflater.deflateOrStore(dst, s.U[lo:hi])
		}
	}
	return compressFloats(1, func(dst []float64, lo, _ int) {
		for k := range dst {
			dst[k] = s.valueAt(s.nodeOf(lo + k))
		}
	})
}

func (s *section) coordinates() converter {
	if s.hasVertices() {
		return compressStored(s.Mesh.Coords, s.Mesh.Dim())
	}
	return compressFloats(3, func(dst []float64, lo, hi int) {
		for k := range hi - lo {
			*(*[3]float64)(dst[3*k:]) = s.placeOf(s.nodeOf(lo + k))
		}
	})
}

func (s *section) connectivity(dst []byte, lo, hi int) []byte {
	kind, direct := s.cellType(), s.hasVertices()
	for c := s.first + lo; c < s.first+hi; c++ {
		cell := s.Mesh.Cell(c)
		for _, k := range kind.positiveOrder(s.Mesh, cell) {
			if direct {
				dst = appendInt(dst, cell[k])
			} else {
				dst = appendInt(dst, s.pointOf(s.node(c, k)))
			}
		}
	}
	return dst
}

func (s *section) types(dst []byte, lo, hi int) []byte {
	return append(dst, bytes.Repeat([]byte{s.cellType().kind}, hi-lo)...)
}

func openVTKFile(w io.Writer, kind string) {
	fmt.Fprintf(w, `<?xml version="1.0"?>
<VTKFile type="%s" version="1.0" byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">
`, kind)
}

// vtuWriter writes the files of one level.
type vtuWriter struct {
	stream *blockStream
	cells  map[int][]byte // the text of the cellsGroup, by Piece.Pattern
}

// vtuText leaves room for the header of each array, which is known only once its blocks are written.
type vtuText struct {
	to      io.Writer // keeps the first error
	length  int64
	headers map[int64][]byte // by their offsets
}

func (t *vtuText) Write(data []byte) (int, error) {
	t.length += int64(len(data))
	return t.to.Write(data)
}

func (w *vtuWriter) write(file *durable.File, s *section) error {
	buffer := bufio.NewWriterSize(file, 1<<15)
	text := &vtuText{to: buffer, headers: map[int64][]byte{}}
	openVTKFile(text, "UnstructuredGrid")
	fmt.Fprintf(text, "<UnstructuredGrid>\n<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n", s.points(), s.cells)
	for _, g := range s.groups() {
		var err error
		if g.name == cellsGroup && s.Pattern != 0 && s.hasVertices() {
			err = w.writeShared(text, g, s.Pattern)
		} else {
			err = w.writeGroup(text, g)
		}
		if err != nil {
			return err
		}
	}
	fmt.Fprint(text, "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	if err := buffer.Flush(); err != nil {
		return err
	}
	for offset, header := range text.headers {
		if _, err := file.WriteAt(header, offset); err != nil {
			return err
		}
	}
	return nil
}

func (w *vtuWriter) writeGroup(text *vtuText, g group) error {
	fmt.Fprintf(text, "<%s%s>\n", g.name, g.attributes)
	for _, a := range g.arrays {
		fmt.Fprintf(text, "<DataArray %s format=\"binary\">\n", a.attributes())
		offset := text.length
		fmt.Fprint(text, strings.Repeat(" ", headerLength(g.items)))
		header, err := w.stream.compressTo(text, g.items, a.itemBytes, a.compress)
		if err != nil {
			return err
		}
		text.headers[offset] = header
		fmt.Fprint(text, "\n</DataArray>\n")
	}
	fmt.Fprintf(text, "</%s>\n", g.name)
	return nil
}

// writeShared compresses the cells only for the first piece of a pattern.
func (w *vtuWriter) writeShared(to io.Writer, cells group, pattern int) error {
	if w.cells[pattern] == nil {
		var buffer bytes.Buffer
		buffer.Grow(3 * cells.items * cells.arrays[0].itemBytes / 4) // They mostly take less.
		text := &vtuText{to: &buffer, headers: map[int64][]byte{}}
		if err := w.writeGroup(text, cells); err != nil {
			return err
		}
		for offset, header := range text.headers {
			copy(buffer.Bytes()[offset:], header)
		}
		w.cells[pattern] = buffer.Bytes()
	}
	_, err := to.Write(w.cells[pattern])
	return err
}

// declarations describes the section's arrays for the file that joins it to others.
func (s *section) declarations() string {
	var text strings.Builder
	for _, g := range s.groups() {
		if g.name == cellsGroup {
			continue
		}
		fmt.Fprintf(&text, "<P%s%s>\n", g.name, g.attributes)
		for _, a := range g.arrays {
			fmt.Fprintf(&text, "<PDataArray %s/>\n", a.attributes())
		}
		fmt.Fprintf(&text, "</P%s>\n", g.name)
	}
	return text.String()
}
