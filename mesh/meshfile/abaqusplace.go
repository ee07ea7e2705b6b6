package meshfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"
)

// abaqusFaces lists the corners of the faces S1, S2, ... of each kind of cell.
var abaqusFaces = [numKinds][][]int{
	triangle:      {{0, 1}, {1, 2}, {2, 0}},
	quadrilateral: {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
	tetrahedron:   {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}},
	hexahedron:    {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}},
}

// assembly puts the instances of a deck into a draft, and turns their sets into tags.
type assembly struct {
	*scanner
	d          *draft
	placements []*placement
	byName     map[string]*placement
	cell       kind
	budget     int64 // of steps: instances, ranges and nested sets can multiply a short file without bound

	tagNumbers map[string]int
	namesFaces map[int]bool // tags that list faces; a node set of the same name adds nothing to them
	nodeTags   []tagSet     // by node
	freeTags   []tagSet     // by cell, for its faces on the boundary
}

// placement is an instance in the draft.
type placement struct {
	name            string
	scopes          []*abaqusScope // whose sets apply
	firstNode       int32
	nodes, elements numbering
	where           []elementPlace
}

type elementPlace struct {
	kind  kind
	index int32
}

func readAbaqus(in *input, d *draft, files Opener) {
	d.format = "Abaqus inp"
	deck := parseAbaqus(in, d, files)
	instances := deck.instances
	if len(instances) == 0 && len(deck.parts) > 1 {
		in.refuse(fmt.Errorf("the %d parts cannot be placed, because the file has no *Instance; write the deck with its assembly", len(deck.parts)))
	} else if len(instances) == 0 {
		for _, part := range deck.parts {
			instances = append(instances, &abaqusScope{name: part.name, part: part})
		}
	}
	a := &assembly{
		scanner: in.scanner, d: d, budget: 1<<20 + 16*deck.storedBytes,
		byName: map[string]*placement{}, tagNumbers: map[string]int{}, namesFaces: map[int]bool{},
	}
	for _, instance := range append(instances, deck.model) {
		if a.ok() {
			a.place(instance)
		}
	}
	var err error
	if a.cell, err = d.cellKind(); err != nil || !a.ok() {
		return // describe reports a wrong kind
	}
	a.nodeTags, a.freeTags = make([]tagSet, len(d.nodeNumbers)), make([]tagSet, len(d.elements[a.cell].numbers))
	a.tagSets(elementSet, len(instances) > 1)
	a.tagSets(nodeSet, len(instances) > 1)
	if a.ok() {
		a.tagBoundary()
	}
}

func (a *assembly) spend(steps int) bool {
	if a.budget -= int64(steps); a.budget < 0 && a.ok() {
		a.refuse(fmt.Errorf("the instances and sets expand past the limit of 16 entries for each byte of the deck; merge the instances, and remove the sets that the job does not use"))
	}
	return a.ok()
}

func (a *assembly) place(instance *abaqusScope) {
	d, source := a.d, instance
	p := &placement{name: instance.name, scopes: []*abaqusScope{instance}, firstNode: int32(len(d.nodeNumbers))}
	if part := instance.part; part != nil {
		if p.scopes = append(p.scopes, part); len(instance.nodeNumbers)+len(instance.numbers) == 0 {
			source = part
		} else if len(part.numbers) > 0 {
			a.refuse(fmt.Errorf("the instance %q cannot be placed: both it and its part define a mesh; keep one", p.name))
		}
	}
	if !a.spend(8 * (len(source.nodeNumbers) + len(source.numbers))) {
		return
	}
	a.placements, a.byName[strings.ToUpper(p.name)] = append(a.placements, p), p
	p.nodes, p.elements = a.index(source.nodeNumbers, "node", source), a.index(source.numbers, "element", source)

	move := a.motion(instance)
	for v, number := range source.nodeNumbers {
		d.addNode(number, move([3]float64(source.coords[3*v:])))
	}
	nodes := source.corners
	p.where = make([]elementPlace, len(source.types))
	for i, t := range source.types {
		var corners [8]int32
		for j, node := range nodes[:t.corners()] {
			v := p.nodes.find(node)
			if corners[j] = p.firstNode + v; v < 0 && t.kind != point {
				a.refuse(fmt.Errorf("element %d%s names node %d, which is not defined there", source.numbers[i], source.title(), node))
				return
			}
		}
		nodes = nodes[t.corners():]
		p.where[i] = elementPlace{t.kind, int32(len(d.elements[t.kind].numbers))}
		d.addElement(t, source.numbers[i], &corners, noTags)
	}
}

func (s *abaqusScope) title() string {
	if s.name == "" {
		return " of the model"
	}
	return fmt.Sprintf(" of %q", s.name)
}

func (a *assembly) index(numbers []int64, what string, scope *abaqusScope) numbering {
	index, repeated := newNumbering(numbers)
	if repeated >= 0 {
		a.refuse(fmt.Errorf("%s %d%s is defined twice; give each its own number", what, numbers[repeated], scope.title()))
	}
	return index
}

// motion returns an instance's translation, followed by its rotation about the axis through two points.
func (a *assembly) motion(instance *abaqusScope) func([3]float64) [3]float64 {
	vector := func(x []float64) r3.Vec { return r3.Vec{X: x[0], Y: x[1], Z: x[2]} }
	var shift, pivot r3.Vec
	turn := r3.Rotation{Real: 1}
	if len(instance.position) > 0 {
		shift = vector(instance.position[0])
	}
	if len(instance.position) > 1 && instance.position[1][6] != 0 {
		r := instance.position[1]
		pivot = vector(r)
		axis := r3.Sub(vector(r[3:]), pivot)
		if r3.Norm(axis) == 0 {
			a.refuse(fmt.Errorf("the instance %q cannot be placed: the two points of its axis of rotation coincide", instance.name))
		}
		turn = r3.NewRotation(r[6]*math.Pi/180, axis)
	}
	return func(x [3]float64) [3]float64 {
		p := r3.Add(pivot, turn.Rotate(r3.Sub(r3.Add(vector(x[:]), shift), pivot)))
		return [3]float64{p.X, p.Y, p.Z}
	}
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

// tagBoundary gives each face on the boundary the node sets that hold all its corners, and its cell's free surfaces.
func (a *assembly) tagBoundary() {
	type candidate struct {
		nodes      [4]int32 // ascending
		cell, face int32
	}
	// Faces that can get no tag are left out; a cell with a free surface marks its nodes, so both sides stay.
	n, sets := kinds[facetKinds[a.cell]].corners, &a.d.tagSets
	unmarked := make([]bool, len(a.nodeTags))
	for v, tags := range a.nodeTags {
		unmarked[v] = tags == noTags
	}
	for i, v := range a.d.elements[a.cell].corners {
		unmarked[v] = unmarked[v] && a.freeTags[i/kinds[a.cell].corners] == noTags
	}
	byLeast := make([][]candidate, len(a.nodeTags))
	for cell := range int32(len(a.freeTags)) {
		for face := range abaqusFaces[a.cell] {
			if nodes := a.face(cell, face); !slices.ContainsFunc(nodes[:n], func(v int32) bool { return unmarked[v] }) {
				slices.Sort(nodes[:n])
				byLeast[nodes[0]] = append(byLeast[nodes[0]], candidate{[4]int32(nodes[:]), cell, int32(face)})
			}
		}
	}
	for _, faces := range byLeast {
		slices.SortFunc(faces, func(f, g candidate) int { return slices.Compare(f.nodes[:], g.nodes[:]) })
		for i, f := range faces {
			if i > 0 && faces[i-1].nodes == f.nodes || i+1 < len(faces) && faces[i+1].nodes == f.nodes {
				continue
			}
			tags := a.nodeTags[f.nodes[0]]
			for _, v := range f.nodes[1:n] {
				tags = sets.intersection(tags, a.nodeTags[v])
			}
			if tags = sets.union(tags, a.freeTags[f.cell]); tags != noTags {
				a.addFace(f.cell, int(f.face), tags)
			}
		}
	}
}
