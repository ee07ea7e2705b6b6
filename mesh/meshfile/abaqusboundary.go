package meshfile

import "slices"

// cellFace is a face of a cell, with its nodes in ascending order.
type cellFace struct {
	nodes      [4]int32
	cell, face int32
}

// tagBoundary gives each face on the boundary the node sets that hold all its corners, and its cell's free surfaces.
func (a *assembly) tagBoundary() {
	n, sets := kinds[facetKinds[a.cell]].corners, &a.d.tagSets
	faces := a.boundaryFaces()
	faceTags, covered := make([]tagSet, len(faces)), make([]tagSet, len(a.nodeTags))
	for i, f := range faces {
		faceTags[i] = a.nodeTags[f.nodes[0]]
		for _, v := range f.nodes[1:n] {
			faceTags[i] = sets.intersection(faceTags[i], a.nodeTags[v])
		}
		for _, v := range f.nodes[:n] {
			covered[v] = sets.union(covered[v], faceTags[i])
		}
	}
	partial := a.partialSets(covered)
	for i, f := range faces {
		whole := sets.filter(faceTags[i], func(tag int) bool { return !partial[tag] })
		if tags := sets.union(whole, a.freeTags[f.cell]); tags != noTags {
			a.addFace(f.cell, int(f.face), tags)
		}
	}
}

// partialSets finds the node sets with a corner of a cell on none of their faces. A condition on the faces
// alone would miss that node, so such a set must not become a tag.
func (a *assembly) partialSets(covered []tagSet) map[int]bool {
	cells, sets := &a.d.elements[a.cell], &a.d.tagSets
	partial, seen := map[int]bool{}, map[[2]tagSet]bool{}
	for _, v := range cells.corners {
		pair := [2]tagSet{a.nodeTags[v], covered[v]}
		if pair[0] == pair[1] || seen[pair] {
			continue
		}
		seen[pair] = true
		onFaces := sets.numbers(covered[v])
		for _, tag := range sets.numbers(a.nodeTags[v]) {
			if partial[tag] || slices.Contains(onFaces, tag) {
				continue
			}
			if partial[tag] = true; !a.namesCells[tag] { // Abaqus/CAE gives each region a node set of its name
				a.d.noticef("the node set %q is left out: its node %d lies on no boundary face whose corners are all in the set; define a *Surface instead",
					a.d.names[tagKey{1, tag}], a.d.nodeNumbers[v])
			}
		}
	}
	return partial
}

// boundaryFaces lists the faces that belong to one cell only, as far as they can get a tag.
func (a *assembly) boundaryFaces() (boundary []cellFace) {
	// A cell with a free surface marks its nodes, so that both sides of its inner faces are seen.
	unmarked := make([]bool, len(a.nodeTags))
	for v, tags := range a.nodeTags {
		unmarked[v] = tags == noTags
	}
	for i, v := range a.d.elements[a.cell].corners {
		unmarked[v] = unmarked[v] && a.freeTags[i/kinds[a.cell].corners] == noTags
	}
	n, byLeast := kinds[facetKinds[a.cell]].corners, make([][]cellFace, len(a.nodeTags))
	for cell := range int32(len(a.freeTags)) {
		for face := range abaqusFaces[a.cell] {
			if nodes := a.face(cell, face); !slices.ContainsFunc(nodes[:n], func(v int32) bool { return unmarked[v] }) {
				slices.Sort(nodes[:n])
				byLeast[nodes[0]] = append(byLeast[nodes[0]], cellFace{[4]int32(nodes[:]), cell, int32(face)})
			}
		}
	}
	for _, faces := range byLeast {
		slices.SortFunc(faces, func(f, g cellFace) int { return slices.Compare(f.nodes[:], g.nodes[:]) })
		for i, f := range faces {
			if (i == 0 || faces[i-1].nodes != f.nodes) && (i+1 == len(faces) || faces[i+1].nodes != f.nodes) {
				boundary = append(boundary, f)
			}
		}
	}
	return boundary
}
