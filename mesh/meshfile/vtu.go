package meshfile

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// vtuReader reads VTK's XML format. It walks the tags itself, because raw appended data are not XML
// and because encoding/xml would copy every array.
type vtuReader struct {
	*input
	headerBytes int
	compressor  string
	pieces      []*vtuPiece
	appended    []*vtuArray
	inflater    inflater
	inflated    int64
}

type vtuPiece struct {
	numPoints, numCells                        int
	points, connectivity, offsets, types, tags *vtuArray
}

// xmlTag is a start tag, or an end tag whose name begins with a slash.
type xmlTag struct {
	name       string
	attributes []xml.Attr
	empty      bool
}

func (t *xmlTag) get(name string) string {
	for _, a := range t.attributes {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func readVTU(in *input, d *draft) {
	d.format, in.class['<'] = "VTU", delimiter
	v := &vtuReader{input: in}
	v.fileTag(v.nextTag())
	v.body()
	if len(v.appended) > 0 {
		v.failf("the file has no AppendedData, which its arrays refer to; it is cut short")
	}
	var starts []int
	cells := 0
	for _, p := range v.pieces {
		starts = append(starts, len(d.nodeNumbers))
		if grid := v.grid(p); v.ok() {
			if err := grid.addTo(d, cells); err != nil {
				v.refuse(err)
			}
		}
		cells += p.numCells
	}
	if len(starts) > 1 && v.ok() {
		if err := d.joinPieces(starts); err != nil {
			v.refuse(err)
		}
	}
}

// nextTag skips text, comments and declarations.
func (v *vtuReader) nextTag() xmlTag {
	for v.skipPast("<") {
		switch head := string(v.peek(3)); {
		case head == "!--":
			v.skipPast("-->")
		case strings.HasPrefix(head, "?"), strings.HasPrefix(head, "!"):
			v.skipPast(">")
		default:
			return v.tag()
		}
	}
	v.expected("</VTKFile>", "")
	return xmlTag{}
}

// tag reads a tag after its opening bracket.
func (v *vtuReader) tag() xmlTag {
	n, quote := 0, byte(0)
	for ; n < bufferBytes && v.more(n+1) && (quote != 0 || v.buf[v.pos+n] != '>'); n++ {
		if c := v.buf[v.pos+n]; c == quote {
			quote = 0
		} else if quote == 0 && (c == '"' || c == '\'') {
			quote = c
		}
	}
	if n == bufferBytes || !v.more(n+1) {
		v.failf("an XML tag does not end; the file is damaged or cut short")
		return xmlTag{}
	}
	text := v.buf[v.pos : v.pos+n+1]
	v.pos += n + 1
	v.line += bytes.Count(text, []byte{'\n'})
	decoder := xml.NewDecoder(strings.NewReader("<" + strings.ToValidUTF8(string(text), "?")))
	decoder.Strict = false
	token, _ := decoder.RawToken() // without a token the tag is reported below
	switch t := token.(type) {
	case xml.StartElement:
		return xmlTag{t.Name.Local, t.Attr, bytes.HasSuffix(text, []byte("/>"))}
	case xml.EndElement:
		return xmlTag{name: "/" + t.Name.Local}
	}
	v.expected("an XML tag", "<"+string(text))
	return xmlTag{}
}

func (v *vtuReader) fileTag(t xmlTag) {
	switch kind := t.get("type"); {
	case t.name != "VTKFile":
		v.failf("the file is XML that begins with <%.40s>, not a VTU file. %s", t.name, knownFormats)
	case kind == "PUnstructuredGrid", kind == "Collection":
		v.failf("the file only lists other files; name a .vtu file that holds the whole mesh (in ParaView: Clean to Grid, then Save Data)")
	case kind != "UnstructuredGrid":
		v.failf("the file holds VTK's %.40q; save it as an unstructured grid, .vtu (in ParaView: Append Datasets)", kind)
	}
	v.bigEndian = t.get("byte_order") == "BigEndian"
	v.headerBytes = findNumberType(v.scanner, cmp.Or(t.get("header_type"), "UInt32")).bytes
	v.compressor = t.get("compressor")
}

func (v *vtuReader) body() {
	var piece *vtuPiece
	section := ""
	for v.ok() {
		switch t := v.nextTag(); t.name {
		case "/VTKFile":
			return
		case "AppendedData":
			v.appendedData(t.get("encoding") == "base64")
			return
		case "Piece":
			piece = &vtuPiece{
				numPoints: v.attribute(&t, "NumberOfPoints", maxCount, "points"),
				numCells:  v.attribute(&t, "NumberOfCells", maxCount, "cells"),
			}
			v.pieces, section = append(v.pieces, piece), ""
		case "Points", "Cells", "CellData", "PointData", "FieldData":
			section = t.name
		case "DataArray":
			if slot := piece.slot(section, &t); slot != nil {
				*slot = v.array(&t)
			}
		}
	}
}

func (v *vtuReader) attribute(t *xmlTag, name string, most int64, things string) int {
	n, err := strconv.ParseInt(t.get(name), 10, 64)
	if err != nil {
		v.failf("%s of <%s> must be a whole number, not %.40q", name, t.name, t.get(name))
	}
	return v.limit(n, most, things)
}

// slot returns where an array belongs, or nil if the mesh does not need it.
func (p *vtuPiece) slot(section string, t *xmlTag) **vtuArray {
	switch name := t.get("Name"); {
	case p == nil:
	case section == "Points" && p.points == nil:
		return &p.points
	case section == "Cells" && name == "connectivity":
		return &p.connectivity
	case section == "Cells" && name == "offsets":
		return &p.offsets
	case section == "Cells" && name == "types":
		return &p.types
	case section == "CellData" && tagArrayRank(name) > 0 && cmp.Or(t.get("NumberOfComponents"), "1") == "1" && t.get("type") != "String":
		if p.tags == nil || tagArrayRank(name) > tagArrayRank(p.tags.name) {
			return &p.tags
		}
	}
	return nil
}

func (v *vtuReader) array(t *xmlTag) *vtuArray {
	a := &vtuArray{name: cmp.Or(t.get("Name"), "Points"), number: findNumberType(v.scanner, t.get("type")), components: 1}
	if t.get("NumberOfComponents") != "" {
		a.components = v.attribute(t, "NumberOfComponents", 3, "components")
	}
	switch format := strings.ToLower(t.get("format")); {
	case format == "appended":
		a.offset = int64(v.attribute(t, "offset", maxFileBytes, "bytes"))
		v.appended = append(v.appended, a)
	case t.empty || !v.findInlineData():
	case format == "binary":
		v.readStored(a, &byteSource{scanner: v.scanner, base64: true})
	case format == "ascii" || format == "":
		for v.skipSpace() && v.buf[v.pos] != '<' {
			if a.number.float {
				a.ascii = push(a.ascii, v.real())
			} else {
				a.ascii = push(a.ascii, float64(v.integer()))
			}
		}
	default:
		v.expected("the format ascii, binary or appended", format)
	}
	return a
}

// findInlineData moves past child elements to an array's text, and reports whether it has any.
func (v *vtuReader) findInlineData() bool {
	for v.skipSpace() && v.buf[v.pos] == '<' {
		if string(v.peek(4)) == "<!--" {
			v.skipPast("-->")
			continue
		}
		switch t := v.nextTag(); {
		case t.name == "/DataArray":
			return false
		case !t.empty:
			v.skipPast("</" + t.name + ">")
		}
	}
	return v.ok()
}

func (v *vtuReader) appendedData(base64 bool) {
	if !v.skipSpace() || v.buf[v.pos] != '_' {
		v.expected("the _ that opens appended data", string(v.word()))
		return
	}
	v.pos++
	start := v.offset()
	slices.SortStableFunc(v.appended, func(a, b *vtuArray) int { return cmp.Compare(a.offset, b.offset) })
	for _, a := range v.appended {
		gap := start + a.offset - v.offset()
		if gap < 0 {
			v.failf("the array %q overlaps the one before it; the file is damaged", a.name)
		}
		v.skipBytes(gap)
		v.readStored(a, &byteSource{scanner: v.scanner, base64: base64})
	}
	v.appended = nil
}

// grid decodes a piece. The length of each array is known before it is inflated.
func (v *vtuReader) grid(p *vtuPiece) (g vtkGrid) {
	if p.numCells == 0 {
		return g
	}
	if p.points == nil || p.connectivity == nil || p.offsets == nil || p.types == nil {
		v.refuse(errors.New("a piece lacks its points, connectivity, offsets or types; the file is damaged"))
		return g
	}
	dim := 3
	if p.points.components == 2 {
		dim = 2
	}
	v.decode(p.points, dim*p.numPoints, func(x float64) {
		if g.points = push(g.points, x); dim == 2 && len(g.points)%3 == 2 {
			g.points = push(g.points, 0)
		}
	})
	v.decode(p.offsets, p.numCells, func(x float64) { g.ends = push(g.ends, asIndex(x)) })
	v.decode(p.types, p.numCells, func(x float64) { g.types = push(g.types, asIndex(x)) })
	if v.ok() {
		v.decode(p.connectivity, int(g.ends[p.numCells-1]), func(x float64) { g.connectivity = push(g.connectivity, asIndex(x)) })
	}
	if p.tags != nil {
		g.tagArray = p.tags.name
		v.decode(p.tags, p.numCells, func(x float64) { g.tags = push(g.tags, x) })
	}
	return g
}

// joinPieces makes one node of the copies that neighbouring pieces keep. starts holds each piece's first node.
func (d *draft) joinPieces(starts []int) error {
	type place struct {
		first   int32
		piece   int32 // the last that has a node here
		doubled bool  // a piece has two nodes here, as along a slit
	}
	places := make(map[[3]float64]place, len(d.nodeNumbers))
	joined := make([]int32, len(d.nodeNumbers))
	piece := 0
	for v := range joined {
		for piece+1 < len(starts) && v >= starts[piece+1] {
			piece++
		}
		x := [3]float64(d.coords[3*v:])
		if joined[v] = int32(v); math.IsNaN(x[0] + x[1] + x[2]) {
			continue
		}
		p, seen := places[x]
		if !seen {
			p.first = int32(v)
		}
		p.doubled, p.piece = p.doubled || seen && int(p.piece) == piece, int32(piece)
		if int(p.first) < starts[piece] {
			if joined[v] = p.first; p.doubled {
				return fmt.Errorf("point %d at (%g, %g, %g) lies both on a slit and between two pieces, so its neighbours are unknown; save the mesh as one piece", v, x[0], x[1], x[2])
			}
		}
		places[x] = p
	}
	for k := range d.elements {
		for i, v := range d.elements[k].corners {
			d.elements[k].corners[i] = joined[v]
		}
	}
	d.noticef("the %d pieces are joined wherever their points coincide", len(starts))
	return nil
}
