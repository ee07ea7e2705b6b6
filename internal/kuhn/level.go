package kuhn

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// Level is a matrix-free level in tiles.
type Level struct {
	*Pattern
	// Tiles has a cell for each.
	Tiles *mesh.Mesh
	Team  *par.Team
	Faces []Face
	// Effort, if set, guesses for each tile how long Check will take on it. The slowest go first.
	Effort []float64

	solution *fem.Solution // on Tiles
	cells    *coefficient.Cells
	tiling   *lattice.Tiling
	faceAt   []int32 // for each facet of each tile
	values   []float64
	local    par.Local[Tile]
}

// Face is a facet of a tile. What it holds is a part of the witness, for a search to fill.
type Face struct {
	// Sides has the same twice on the boundary.
	Sides [2]mesh.Side
	Kind  problem.Kind
	// Traces has σ·n, outwards from the first side and times the facet's measure, at the Slots of each of the Facets of a
	// Side. Bubbles has the test function at a Side's Bubbles. The check reads them only between tiles.
	Traces, Bubbles []float64
}

// Applies reports whether the matrix-free levels of a problem have data that this package takes exactly: constants.
func Applies(p *problem.Problem, shape mesh.Shape) bool {
	var fields []*problem.Field
	for _, material := range p.Materials {
		fields = append(fields, material.Source, material.Reaction)
	}
	for _, condition := range p.Conditions {
		fields = append(fields, condition.Value, condition.Robin, condition.Ambient)
	}
	return shape.Simplex() && fem.ConstantDiffusion(p) && !slices.ContainsFunc(fields, func(f *problem.Field) bool {
		_, known := constant(f)
		return !known
	})
}

// constant returns the value of a field, which is 0 if it is missing.
func constant(f *problem.Field) (value float64, known bool) {
	if f == nil {
		return 0, true
	}
	value, known = f.Constant()
	return value, known && math.Abs(value) <= math.MaxFloat64
}

// New returns the level of a tiling, for whose problem Applies must hold. It returns nil if only the general check can
// give a bound, or a sharp one.
func New(team *par.Team, p *problem.Problem, tiling *lattice.Tiling) *Level {
	l := &Level{
		Pattern: patternOf(team, tiling), Tiles: tiling.Mesh, Team: team,
		solution: fem.NewSolution(team, p, tiling.Mesh, fem.P1, nil), tiling: tiling, local: par.NewLocal[Tile](team),
	}
	l.cells = coefficient.Of(l.solution)
	l.findFaces()
	if !l.suits() || !l.meetsDirichletData() {
		l.Free()
		return nil
	}
	traces, bubbles := l.Dim*l.FaceFacets(), len(l.Side(mesh.SideOf(0, 0)).Bubbles)
	l.values = mem.Zeros[float64](team, (traces+bubbles)*len(l.Faces))
	for k := range l.Faces {
		values := l.values[k*(traces+bubbles):]
		l.Faces[k].Traces, l.Faces[k].Bubbles = values[:traces], values[traces:][:bubbles]
	}
	return l
}

// Free gives the level's memory back.
func (l *Level) Free() {
	l.solution.Forget()
	mem.Free(l.values)
}

func (l *Level) findFaces() {
	across, facets := l.solution.Neighbours(), l.Dim+1
	l.faceAt = make([]int32, facets*l.Tiles.NumCells())
	for at := range l.faceAt {
		tile, i := at/facets, at%facets
		other := across.Across(tile, i)
		if other.Cell() < tile {
			l.faceAt[at] = l.faceAt[other.Cell()*facets+other.Index()]
			continue
		}
		face := Face{Sides: [2]mesh.Side{mesh.SideOf(tile, i), other}, Kind: l.solution.Condition(tile, i).Kind}
		l.faceAt[at], l.Faces = int32(len(l.Faces)), append(l.Faces, face)
	}
}

// Face returns that at facet i of a tile.
func (l *Level) Face(tile, i int) *Face { return &l.Faces[l.faceAt[tile*(l.Dim+1)+i]] }

// Corners returns those of a tile on one of its facets, in the order of their vertices' numbers.
func (l *Level) Corners(side mesh.Side) (corners [3]int) {
	cell := l.Tiles.Cell(side.Cell())
	copy(corners[:], l.Shape.FacetCorners(side.Index()))
	slices.SortFunc(corners[:l.Dim], func(i, j int) int { return int(cell[i] - cell[j]) })
	return corners
}

// Side returns that of a facet of a tile.
func (l *Level) Side(side mesh.Side) *Side { return l.SideOf(l.Corners(side)) }

// Resistance is the squared diameter of a tile in the metric W. It is large in a poor conductor.
func (l *Level) Resistance(tile int) float64 { return *l.cells.Diameter2.At(tile, 0) }

// The limits of suits. Beyond the first two, the general check leaves a part of the misfit to the reaction or the Robin
// factor, which is sharper; they are those of flux.Absorbing and coefficient.Facet.Strong.
const (
	mostDominance = math.Phi
	mostRobin     = math.Phi - 1
	mostRounding  = 1e-6
)

func (l *Level) suits() bool {
	n := float64(l.N)
	for tile := range l.Tiles.NumCells() {
		reaction, _ := constant(l.solution.Material(tile).Reaction)
		if !(reaction >= 0 && l.cells.Dominance(tile) < mostDominance*n*n && l.rounding(tile) < mostRounding) {
			return false
		}
	}
	for at, side := range l.cells.Natural {
		robin, _ := constant(l.solution.Condition(side.Cell(), side.Index()).Robin)
		if !(robin >= 0 && l.cells.Facets[at].Largest*l.Resistance(side.Cell()) < mostRobin*n) {
			return false
		}
	}
	// A face inside has no condition, and one on the boundary has.
	return !slices.ContainsFunc(l.Faces, func(f Face) bool { return (f.Kind == problem.Interior) == (f.Sides[0] == f.Sides[1]) })
}

// rounding is coefficient.Cells.Rounding for the cells of a tile. They are N times smaller, some are skewer, and their metric comes from a
// factor of the tile's, whose error grows with its condition.
func (l *Level) rounding(tile int) float64 {
	var conductance, resistance float64
	for a := range l.Dim {
		conductance += *l.cells.Conductance.At(tile, a)
		resistance += *l.cells.Resistance.At(tile, a)
	}
	return 4*float64(l.N)**l.cells.Rounding.At(tile, 0) + 64*0x1p-52*conductance*resistance
}

// meetsDirichletData reports whether u_h equals them exactly, so that it needs no lifting.
func (l *Level) meetsDirichletData() bool {
	return l.Team.Max(len(l.Faces), 4, func(_, lo, hi int) float64 {
		var u [1]float64
		for _, face := range l.Faces[lo:hi] {
			if face.Kind != problem.Dirichlet {
				continue
			}
			side := face.Sides[0]
			data, _ := constant(l.solution.Condition(side.Cell(), side.Index()).Value)
			place := l.tiling.Place(side.Cell())
			for _, index := range l.Side(side).Points {
				place.Line(u[:], l.points[index])
				if u[0] != data {
					return 1
				}
			}
		}
		return 0
	}) == 0
}

// Each calls body, in parallel, on the tiles from lo to hi.
func (l *Level) Each(ctx context.Context, lo, hi int, body func(t *Tile)) error {
	order := l.slowestFirst(lo, hi)
	var taken atomic.Int64
	l.Team.Each(hi-lo, func(worker, _ int) {
		if ctx.Err() == nil {
			t := l.local.Of(worker)
			t.load(l, worker, order[taken.Add(1)-1])
			body(t)
		}
	})
	return context.Cause(ctx)
}

// slowestFirst lists the tiles from lo to hi, so that no slow one is left for the end.
func (l *Level) slowestFirst(lo, hi int) []int {
	order := make([]int, hi-lo)
	for k := range order {
		order[k] = lo + k
	}
	if l.Effort != nil {
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(l.Effort[b], l.Effort[a]) })
	}
	return order
}
