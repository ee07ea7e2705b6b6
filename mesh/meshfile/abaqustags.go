package meshfile

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// abaqusFaces lists the corners of the faces S1, S2, ... of each kind of cell.
var abaqusFaces = [numKinds][][]int{
	triangle:      {{0, 1}, {1, 2}, {2, 0}},
	quadrilateral: {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
	tetrahedron:   {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}},
	hexahedron:    {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}},
}

// tagNumber numbers the names from 1 as they come.
func (a *assembly) tagNumber(name string) int {
	key := strings.ToUpper(name)
	if a.tagNumbers[key] == 0 {
		a.tagNumbers[key] = len(a.tagNumbers) + 1
		for dim := 1; dim <= 3; dim++ {
			a.d.names[tagKey{dim, len(a.tagNumbers)}] = name
		}
	}
	return a.tagNumbers[key]
}

// tagSets applies the sets of nodes, or those of elements. Among several instances, each is a region,
// and its sets are known as INSTANCE.SET as well.
func (a *assembly) tagSets(of abaqusSetKind, several bool) {
	for _, p := range a.placements {
		qualify := several && p.name != ""
		if qualify && of == elementSet {
			tag := a.tagNumber(p.name)
			for _, e := range p.where {
				if e.kind == a.cell {
					a.addTag(&a.d.elements[e.kind].tags[e.index], tag)
				}
			}
		}
		for _, scope := range p.scopes {
			for _, set := range scope.sets {
				if !a.spend(8) {
					return
				}
				if set.of != of || set.internal {
					continue
				}
				a.tagSet(p, set, a.tagNumber(set.name))
				if qualify {
					a.tagSet(p, set, a.tagNumber(p.name+"."+set.name))
				}
			}
		}
	}
}

func (a *assembly) addTag(set *tagSet, tag int) { *set = a.d.tagSets.with(*set, tag) }

func (a *assembly) tagSet(p *placement, set *abaqusSet, tag int) {
	if set.of == nodeSet && a.namesFaces[tag] {
		return
	}
	if set.kind == elementSet {
		a.namesCells[tag] = true
	}
	for _, m := range set.members {
		a.visit(p, set, m, 0, func(p *placement, i int32) {
			if set.of == nodeSet {
				a.addTag(&a.nodeTags[p.firstNode+i], tag)
				return
			}
			switch e := p.where[i]; {
			case e.kind == a.cell && set.kind == surfaceSet:
				a.tagFace(set, e.index, m.face, tag)
			case e.kind == a.cell:
				a.addTag(&a.d.elements[e.kind].tags[e.index], tag)
			case kinds[e.kind].dim == kinds[a.cell].dim-1:
				a.addTag(&a.d.elements[e.kind].tags[e.index], tag)
				a.namesFaces[tag] = true
			}
		})
	}
}

// visit calls found with the position of each node or element that a member of a set stands for.
func (a *assembly) visit(p *placement, set *abaqusSet, m abaqusMember, depth int, found func(*placement, int32)) {
	const maxDepth = 16
	if !a.spend(1) {
		return
	}
	if m.instance != "" {
		if p = a.byName[strings.ToUpper(m.instance)]; p == nil {
			a.refuse(fmt.Errorf("the set %q refers to the instance %q, which the file does not define", set.name, m.instance))
			return
		}
	}
	if number, err := strconv.ParseInt(cmp.Or(m.name, "0"), 10, 64); m.name != "" && err == nil {
		m = abaqusMember{first: number, last: number, step: 1}
	}
	if m.name == "" {
		index := &p.elements
		if set.of == nodeSet {
			index = &p.nodes
		}
		for k := int64(0); k <= (m.last-m.first)/m.step && a.spend(1); k++ {
			if i := index.find(m.first + k*m.step); i >= 0 { // like Abaqus, pass over numbers that are not in use
				found(p, i)
			}
		}
		return
	}
	for _, scope := range p.scopes {
		if inner := scope.setByName[abaqusSetKey{set.of, strings.ToUpper(m.name)}]; inner != nil {
			if depth == maxDepth {
				a.refuse(fmt.Errorf("the set %q is nested more than %d deep; does it contain itself?", set.name, maxDepth))
			}
			for i := 0; i < len(inner.members) && a.ok(); i++ {
				a.visit(p, inner, inner.members[i], depth+1, found)
			}
			return
		}
	}
	if instance, name, ok := strings.Cut(m.name, "."); ok && instance != "" && name != "" && depth < maxDepth {
		a.visit(p, set, abaqusMember{instance: instance, name: name}, depth+1, found)
		return
	}
	a.refuse(fmt.Errorf("the set %q refers to the set %q, which the file does not define", set.name, m.name))
}

func (a *assembly) tagFace(surface *abaqusSet, cell int32, face, tag int) {
	switch faces := len(abaqusFaces[a.cell]); {
	case face == bothSides:
		a.d.noticef("the surface %q names the sides of shells, which a 2D mesh does not have; they are left out", surface.name)
		return
	case face == freeFaces:
		a.addTag(&a.freeTags[cell], tag)
	case face > faces:
		a.refuse(fmt.Errorf("the surface %q names face %d, but %s have %d", surface.name, face, kinds[a.cell].plural, faces))
	case a.spend(8):
		a.addFace(cell, face-1, a.d.tagSets.with(noTags, tag))
	}
	a.namesFaces[tag] = true
}

// face returns the nodes of a face, followed by zeros.
func (a *assembly) face(cell int32, face int) (nodes [8]int32) {
	corners := a.d.elements[a.cell].corners[int(cell)*kinds[a.cell].corners:]
	for i, corner := range abaqusFaces[a.cell][face] {
		nodes[i] = corners[corner]
	}
	return nodes
}

func (a *assembly) addFace(cell int32, face int, tags tagSet) {
	k, nodes := facetKinds[a.cell], a.face(cell, face)
	a.d.addElement(elementType{k, kinds[k].corners}, a.d.elements[a.cell].numbers[cell], &nodes, tags)
}
