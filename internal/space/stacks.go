package space

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/sparse"
	"github.com/certifem/certifem/kernels"
)

// On a stretched cell the energy is nearly all that of the slope across it. Jacobi's method then cannot see the
// functions that vary only along the cell. Let each stack of vertices collapse to a point: those functions are the
// ones on the collapsed mesh, and the unknowns that fall together make up a block that holds one of them.

// Stretched reports whether the solvers of a solution should work on stacks.
func Stretched(s *fem.Solution) bool { return s.Mesh.Tags.Stretched && !s.Tile }

var vertexStacks = fem.Derive(func(s *fem.Solution) []int32 {
	stacks := s.Mesh.Stacks(s.Team)
	defer mem.Free(stacks)
	kept := fem.Keep[int32](s, len(stacks))
	copy(kept, stacks)
	return kept
})

// Stacks returns, from mem.Make, the first unknown that falls together with each, or sparse.None for those that are
// fixed or lie on no stretched cell.
func (sp *Space) Stacks(fixed []int32) []int32 {
	s, e, ofVertex := sp.s, sp.Element, vertexStacks.Of(sp.s.Primal())
	stacks, first := mem.Make[int32](sp.Len), map[uint64]int32{}
	for i := range stacks {
		stacks[i] = sparse.None
	}
	var entities [element.Kinds][][]int
	for kind := range element.Kinds {
		entities[kind] = kind.Entities(e.Shape)
	}
	for c := range s.Owned {
		var corners [8]int32
		collapses := false
		for z, v := range s.Mesh.Cell(c) {
			corners[z] = ofVertex[v]
			collapses = collapses || slices.Contains(corners[:z], corners[z])
		}
		for k := 0; collapses && k < e.N(); k++ {
			i, _ := sp.Index(c, k)
			if stacks[i] != sparse.None {
				continue
			}
			dof := &e.Dofs[k]
			image := imageOf(dof, entities[dof.Kind][dof.Entity], &corners, e.Values.Rows > 0)
			stack, known := first[image]
			if !known {
				stack = int32(i)
				first[image] = stack
			}
			stacks[i] = stack
		}
	}
	for _, i := range fixed {
		stacks[i] = sparse.None
	}
	return stacks
}

// imageOf hashes the place of a node on the collapsed mesh, or for a field that of its entity. A collision only
// joins two blocks.
func imageOf(dof *element.Dof, entity []int, stacks *[8]int32, nodal bool) (sum uint64) {
	const whole = 840 // a multiple of the total weight of any node
	total := 0
	for _, corner := range entity {
		total += int(dof.Node[corner])
	}
	for k, corner := range entity {
		hash := uint64(stacks[corner]+1) * 0x9E3779B97F4A7C15
		hash = (hash ^ hash>>29) * 0xBF58476D1CE4E5B9
		hash ^= hash >> 32
		if nodal {
			sum += hash * uint64(whole/total*int(dof.Node[corner]))
		} else if !slices.ContainsFunc(entity[:k], func(earlier int) bool { return stacks[earlier] == stacks[corner] }) {
			sum += hash
		}
	}
	return sum
}

// FactoriseStacks returns the blocks of the stacks in the matrix whose cells' parts apply multiplies by, with the
// diagonal added unless that is nil. It returns nil if the mesh is not stretched.
func (sp *Space) FactoriseStacks(fixed []int32, diagonal []float64, apply func(c *lanes.Chunk, x []Row) []Row) *sparse.Blocks {
	if !Stretched(sp.s) {
		return nil
	}
	s, n, stacks := sp.s, sp.Element.N(), sp.Stacks(fixed)
	// Each cell has its own run of entries in the row of each of its unknowns.
	unknowns, runs := mem.Make[int32](n*s.Owned), mem.Make[int32](n*s.Owned)
	a := sparse.Matrix{Start: mem.Make[int32](sp.Len + 1), Diagonal: diagonal}
	defer mem.Free(stacks, unknowns, runs, a.Start)
	entries := s.Team.Sum(s.Owned, lanes.Grain(s), func(_, lo, hi int) (entries float64) {
		for c := lo; c < hi; c++ {
			own := unknowns[c*n:][:n]
			for k := range own {
				i, _ := sp.Index(c, k)
				own[k] = int32(i)
			}
			for k, i := range own {
				for _, j := range own {
					runs[c*n+k] += int32(bit(stacks[i] != sparse.None && stacks[i] == stacks[j]))
				}
				entries += float64(runs[c*n+k])
			}
		}
		return entries
	})
	if entries == 0 || entries >= 1<<31 {
		return nil
	}
	for at, i := range unknowns {
		runs[at], a.Start[i] = a.Start[i], a.Start[i]+runs[at]
	}
	s.Team.Scan(a.Start)
	a.End, a.Cols, a.Values = a.Start[1:], mem.Make[int32](int(entries)), mem.Make[float64](int(entries))
	defer mem.Free(a.Cols)
	defer mem.Free(a.Values)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		sp.probe(c, &a, stacks, unknowns[c.Lo*n:][:c.N*n], runs[c.Lo*n:], apply)
	})
	return sparse.Factorise(s.Team, a, stacks)
}

// probe fills the runs of a chunk's cells, from the product of their matrices with each unit vector.
func (sp *Space) probe(c *lanes.Chunk, a *sparse.Matrix, stacks, unknowns, runs []int32, apply func(*lanes.Chunk, []Row) []Row) {
	if !slices.ContainsFunc(unknowns, func(i int32) bool { return stacks[i] != sparse.None }) {
		return
	}
	n := sp.Element.N()
	sign := func(l, k int) float64 {
		return float64(1 - 2*bit(sp.places[sp.placeOf(c.Lo+l, k)] >= kernels.NegativePlace))
	}
	for k := range n {
		unit := c.Fresh().Zeros(n)
		for l := range c.N {
			unit[k][l] = sign(l, k)
		}
		product := apply(c, unit)
		for l := range c.N {
			own := unknowns[l*n:][:n]
			stack, at := stacks[own[k]], a.Start[own[k]]+runs[l*n+k]
			for j := 0; stack != sparse.None && j < n; j++ {
				if stacks[own[j]] == stack {
					a.Cols[at], a.Values[at] = own[j], sign(l, j)*product[j][l]
					at++
				}
			}
		}
	}
}
