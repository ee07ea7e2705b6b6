package meshfile

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/certifem/certifem/mesh"
)

var (
	meshShapes = map[kind]mesh.Shape{
		triangle: mesh.Triangle, quadrilateral: mesh.Quadrilateral, tetrahedron: mesh.Tetrahedron, hexahedron: mesh.Hexahedron,
	}
	facetKinds = [numKinds]kind{triangle: line, quadrilateral: line, tetrahedron: triangle, hexahedron: quadrilateral}
)

// describe takes the elements of the highest dimension as cells and the tagged ones below them as facets.
func (d *draft) describe() (mesh.Description, error) {
	var none mesh.Description
	k, err := d.cellKind()
	if err != nil {
		return none, err
	}
	cells, dim := &d.elements[k], kinds[k].dim
	if n := max(len(d.nodeNumbers), len(cells.numbers)); n > maxCount {
		return none, fmt.Errorf("the file has %d nodes or cells, above the limit of %d", n, maxCount)
	}
	if cells.higherOrder > 0 {
		d.noticef("%d %s are of second or higher order; they are read by their corners, with straight edges", cells.higherOrder, kinds[k].plural)
	}
	d.mergeRepeated(cells, kinds[k].corners)
	if d.tagSets.overflow != nil {
		return none, d.tagSets.overflow
	}

	m := mesh.Description{
		Shape: meshShapes[k], Coords: d.coords, Cells: cells.corners,
		VertexNumbers: d.nodeNumbers, CellNumbers: cells.numbers,
	}
	if dim == 2 {
		if m.Coords, err = d.flatten(cells.corners); err != nil {
			return none, err
		}
	}
	if !m.Shape.Simplex() { // from round each quadrilateral to lexicographic order
		for i := 0; i < len(m.Cells); i += 4 {
			m.Cells[i+2], m.Cells[i+3] = m.Cells[i+3], m.Cells[i+2]
		}
	}
	m.Regions, m.Region = d.regions(cells, dim)
	m.Facets, err = d.facets(k)
	return m, err
}

// cellKind returns the one kind of the elements of the highest dimension.
func (d *draft) cellKind() (kind, error) {
	var top []kind
	for k := pyramid; k >= triangle; k-- {
		if len(d.elements[k].numbers) > 0 && (top == nil || kinds[k].dim == kinds[top[0]].dim) {
			top = append(top, k)
		}
	}
	some := func(k kind) string {
		return fmt.Sprintf("%d %s (the first is element %d)", len(d.elements[k].numbers), kinds[k].plural, d.elements[k].numbers[0])
	}
	switch {
	case top == nil:
		return 0, fmt.Errorf("the file has no 2D or 3D cells, only %d nodes and %d line elements%s",
			len(d.nodeNumbers), len(d.elements[line].numbers), d.noCellsHint)
	case len(top) > 1:
		simplex, box := triangle, quadrilateral
		if top[0] >= tetrahedron {
			simplex, box = tetrahedron, hexahedron
		}
		return 0, fmt.Errorf("the mesh mixes cell types: %s and %s; mesh it with %s only or with %s only",
			some(top[1]), some(top[0]), kinds[simplex].plural, kinds[box].plural)
	case top[0] >= prism:
		return 0, fmt.Errorf("the mesh consists of %s, which are not supported; mesh it with tetrahedra or with hexahedra", some(top[0]))
	}
	return top[0], nil
}

// mergeRepeated keeps the first of the cells that have the same corners, and gives it the tags of all.
func (d *draft) mergeRepeated(e *elements, n int) {
	shift := 64 - bits.Len(uint(len(e.numbers))*3/2)
	// A slot holds the lower half of a cell's hash and its position + 1, so a miss never touches the cell.
	slots := make([]uint64, 1<<(64-shift))
	kept := 0
cells:
	for c := range e.numbers {
		cell, hash := e.corners[c*n:][:n], uint64(0)
		for _, v := range cell {
			hi, lo := bits.Mul64(uint64(v)+0x9e3779b97f4a7c15, uint64(v)^0xd6e8feb86659fd93)
			hash += (hi ^ lo) * 0xbf58476d1ce4e5b9
		}
		i := int(hash >> shift)
		for ; slots[i] != 0; i = (i + 1) & (len(slots) - 1) {
			if first := int(uint32(slots[i])) - 1; slots[i]>>32 == hash&(1<<32-1) && sameCorners(cell, e.corners[first*n:][:n]) {
				e.tags[first] = d.tagSets.union(e.tags[first], e.tags[c])
				continue cells
			}
		}
		slots[i] = hash<<32 | uint64(kept+1)
		if kept < c {
			copy(e.corners[kept*n:], cell)
			e.numbers[kept], e.tags[kept] = e.numbers[c], e.tags[c]
		}
		kept++
	}
	if repeats := len(e.numbers) - kept; repeats > 0 {
		d.noticef("%d elements repeat an earlier cell; each cell is read once, with the tags of all its copies", repeats)
	}
	e.corners, e.numbers, e.tags = e.corners[:kept*n], e.numbers[:kept], e.tags[:kept]
}

func sameCorners(a, b []int32) bool {
	for i := range a {
		if !slices.Contains(b, a[i]) || !slices.Contains(a, b[i]) {
			return false
		}
	}
	return true
}

func (d *draft) tags(dim int, set tagSet) []mesh.Tag {
	var tags []mesh.Tag
	for _, number := range d.tagSets.numbers(set) {
		tags = append(tags, mesh.Tag{Number: number, Name: d.names[tagKey{dim, number}]})
	}
	return tags
}

func (d *draft) regions(cells *elements, dim int) (regions [][]mesh.Tag, region []int32) {
	if slices.Max(cells.tags) == noTags {
		return nil, nil
	}
	region = make([]int32, len(cells.tags))
	regionOf := make([]int32, len(d.tagSets.links)) // + 1
	for c, set := range cells.tags {
		if regionOf[set] == 0 {
			tags := d.tags(dim, set)
			if set == noTags && d.zeroIsRegion {
				tags = []mesh.Tag{{Number: 0}}
			}
			regions = append(regions, tags)
			regionOf[set] = int32(len(regions))
		}
		region[c] = regionOf[set] - 1
	}
	return regions, region
}

func (d *draft) facets(cell kind) ([]mesh.FacetGroup, error) {
	var groups []mesh.FacetGroup
	groupOf := make([]int32, len(d.tagSets.links)) // + 1
	for k := line; kinds[k].dim < kinds[cell].dim; k++ {
		e, n := &d.elements[k], kinds[k].corners
		for i, set := range e.tags {
			if set == noTags {
				continue
			}
			if kinds[k].dim < kinds[cell].dim-1 {
				d.noticef("tags on line elements are left out: in 3D only faces and cells carry tags")
				break
			}
			if k != facetKinds[cell] {
				return nil, fmt.Errorf("the mesh mixes cell types: tagged %s such as element %d cannot be faces of its %s; remove them, or mesh the surface and the volume together",
					kinds[k].plural, e.numbers[i], kinds[cell].plural)
			}
			if groupOf[set] == 0 {
				groups = append(groups, mesh.FacetGroup{Tags: d.tags(kinds[k].dim, set)})
				groupOf[set] = int32(len(groups))
			}
			g := &groups[groupOf[set]-1]
			g.Vertices = append(g.Vertices, e.corners[i*n:][:n]...)
		}
	}
	return groups, nil
}
