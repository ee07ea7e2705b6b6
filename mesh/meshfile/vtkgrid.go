package meshfile

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// vtkTagArrays are the cell arrays that hold tags, best first: our own, then those of meshio, Gmsh,
// OpenGeoSys, SfePy and MFEM.
var vtkTagArrays = []string{
	"region", "gmsh:physical", "medit:ref", "tetgen:ref", "cellentityids", "materialids", "mat_id", "material", "attribute",
}

// tagArrayRank is higher for a better source of tags, and 0 for other arrays.
func tagArrayRank(name string) int {
	if i := slices.Index(vtkTagArrays, strings.ToLower(name)); i >= 0 {
		return len(vtkTagArrays) - i
	}
	return 0
}

const (
	vtkPolyVertex, vtkPolyLine, vtkStrip, vtkPolygon = 2, 4, 6, 7
	vtkPixel, vtkVoxel                               = 8, 11
	anyNodes                                         = -1
)

var vtkTypes = [...]elementType{
	0: {point, anyNodes}, 1: {point, 1}, vtkPolyVertex: {point, anyNodes},
	3: {line, 2}, vtkPolyLine: {line, anyNodes}, 21: {line, 3}, 35: {line, 4}, 68: {line, anyNodes},
	5: {triangle, 3}, 22: {triangle, 6}, 34: {triangle, 7}, 69: {triangle, anyNodes},
	vtkPixel: {quadrilateral, 4}, 9: {quadrilateral, 4}, 23: {quadrilateral, 8}, 28: {quadrilateral, 9},
	30: {quadrilateral, 6}, 70: {quadrilateral, anyNodes},
	10: {tetrahedron, 4}, 24: {tetrahedron, 10}, 71: {tetrahedron, anyNodes},
	vtkVoxel: {hexahedron, 8}, 12: {hexahedron, 8}, 25: {hexahedron, 20}, 29: {hexahedron, 27},
	33: {hexahedron, 24}, 72: {hexahedron, anyNodes},
	13: {prism, 6}, 26: {prism, 15}, 31: {prism, 12}, 32: {prism, 18}, 73: {prism, anyNodes},
	14: {pyramid, 5}, 27: {pyramid, 13},
}

// vtkGrid holds the arrays of an unstructured grid, as both of VTK's formats store them.
type vtkGrid struct {
	points       []float64 // 3 for each
	connectivity []int32
	ends         []int32 // of each cell's part of connectivity
	types        []int32
	tags         []float64 // by cell, or nil
	tagArray     string
}

// addTo appends the grid to a draft, and counts its cells from firstCell.
func (g *vtkGrid) addTo(d *draft, firstCell int) error {
	if len(g.types) != len(g.ends) || g.tags != nil && len(g.tags) != len(g.ends) {
		return fmt.Errorf("the file has %d cells but %d cell types and %d values of cell data; it is damaged", len(g.ends), len(g.types), len(g.tags))
	}
	if slices.ContainsFunc(g.tags, func(x float64) bool { return !isWhole(x) }) {
		d.noticef("the cell array %q does not hold whole numbers, so it gives no tags", g.tagArray)
		g.tags = nil
	}
	if g.tags != nil && g.tagArray != "region" {
		d.noticef("tags are taken from the cell array %q", g.tagArray)
	}
	d.zeroIsRegion = true
	base, points := len(d.nodeNumbers), len(g.points)/3
	if base+points > maxCount {
		return fmt.Errorf("the file has more points than the limit of %d", maxCount)
	}
	d.nodeNumbers, d.coords = room(d.nodeNumbers, points), room(d.coords, 3*points)
	for v := range points {
		d.addNode(int64(base+v), [3]float64(g.points[3*v:]))
	}
	start := int32(0)
	for c, end := range g.ends {
		if end < start || int(end) > len(g.connectivity) {
			return fmt.Errorf("cell %d has the offsets %d to %d in a connectivity of %d entries; the file is damaged", firstCell+c, start, end, len(g.connectivity))
		}
		nodes, tags := g.connectivity[start:end], noTags
		for i, v := range nodes {
			if v < 0 || int(v) >= points {
				return fmt.Errorf("cell %d names point %d, but there are %d points, counted from 0", firstCell+c, v, points)
			}
			nodes[i] += int32(base)
		}
		if g.tags != nil {
			tags = d.tagSets.ofReference(int64(g.tags[c]))
		}
		if err := addVTKCell(d, g.types[c], int64(firstCell+c), nodes, tags); err != nil {
			return err
		}
		start = end
	}
	if int(start) != len(g.connectivity) {
		return fmt.Errorf("the cells use %d of the %d entries of the connectivity; the file is damaged", start, len(g.connectivity))
	}
	return nil
}

func addVTKCell(d *draft, code int32, number int64, nodes []int32, tags tagSet) error {
	var t elementType
	switch {
	case code == vtkPolygon && len(nodes) == 3:
		t = elementType{triangle, 3}
	case code == vtkPolygon && len(nodes) == 4:
		t = elementType{quadrilateral, 4}
	case code >= 0 && int(code) < len(vtkTypes) && vtkTypes[code].nodes != 0:
		t = vtkTypes[code]
	default:
		return fmt.Errorf("cell %d, of VTK type %d with %d points, is not a triangle, quadrilateral, tetrahedron or hexahedron; split such cells, for example with ParaView's Tetrahedralize filter", number, code, len(nodes))
	}
	if t == (elementType{point, anyNodes}) {
		return nil
	}
	if len(nodes) < t.corners() || t.nodes != anyNodes && t.nodes != len(nodes) {
		return fmt.Errorf("cell %d has %d points, which does not fit its VTK type %d; the file is damaged", number, len(nodes), code)
	}
	t.nodes = len(nodes)
	var corners [8]int32
	copy(corners[:], nodes)
	switch code {
	case vtkPixel, vtkVoxel:
		corners[2], corners[3], corners[6], corners[7] = corners[3], corners[2], corners[7], corners[6]
	case vtkPolyLine:
		for i := 2; i < len(nodes); i++ {
			d.addElement(t, number, &[8]int32{nodes[i-1], nodes[i]}, tags)
		}
	}
	d.addElement(t, number, &corners, tags)
	return nil
}

// numberType is how the values of a VTK array are stored.
type numberType struct {
	bytes         int
	float, signed bool
}

// value converts a stored number. Integers beyond 2^53 are rounded, and are out of any range anyway.
func (t numberType) value(bits uint64) float64 {
	switch {
	case t.float && t.bytes == 4:
		return float64(math.Float32frombits(uint32(bits)))
	case t.float:
		return math.Float64frombits(bits)
	case t.signed:
		shift := 64 - 8*t.bytes
		return float64(int64(bits<<shift) >> shift)
	}
	return float64(bits)
}

// vtkNumberTypes holds the names of both formats, in lower case.
var vtkNumberTypes = map[string]numberType{
	"float": {4, true, true}, "float32": {4, true, true}, "double": {8, true, true}, "float64": {8, true, true},
	"int8": {1, false, true}, "char": {1, false, true}, "signed_char": {1, false, true},
	"int16": {2, false, true}, "short": {2, false, true},
	"int32": {4, false, true}, "int": {4, false, true}, "vtkidtype": {4, false, true},
	"int64": {8, false, true}, "long": {8, false, true},
	"uint8": {bytes: 1}, "unsigned_char": {bytes: 1}, "uint16": {bytes: 2}, "unsigned_short": {bytes: 2},
	"uint32": {bytes: 4}, "unsigned_int": {bytes: 4}, "uint64": {bytes: 8}, "unsigned_long": {bytes: 8},
}

func findNumberType(s *scanner, name string) numberType {
	t, ok := vtkNumberTypes[strings.TrimPrefix(strings.ToLower(name), "vtktype")]
	if !ok {
		s.expected("a type of numbers", name)
		return numberType{bytes: 1}
	}
	return t
}

// asIndex converts a value of the connectivity, offsets or types; what is no index becomes -1, which addTo refuses.
func asIndex(x float64) int32 {
	if x < 0 || x > math.MaxInt32 || x != math.Trunc(x) {
		return -1
	}
	return int32(x)
}
