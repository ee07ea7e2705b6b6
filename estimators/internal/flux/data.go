package flux

import (
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/enclose"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// Data says by how much the problem's data differ from their projections in the Residual, on each owned cell.
// Each table has the columns of a deviation, and is empty if there is no difference.
type Data struct {
	source    lanes.Table // of f − c·u_h; the means include those of g
	rim       lanes.Table // of g, summed over the Neumann facets
	diffusion lanes.Table // of A∇u_h, in the metric W
}

// The columns of a deviation: see enclose.Deviation.
const (
	shift = iota
	doubt
	seen
	wiggle
	deviationColumns
)

func varies(f *problem.Field) bool { return f.Formula().Degree() != 0 }

func variesInside(m *problem.Material) bool { return varies(m.Source) || varies(m.Reaction) }

func variesOnRim(c problem.Condition) bool { return c.Kind == problem.Neumann && varies(c.Value) }

// HasData reports whether Marking can be other than zero.
func HasData(p *problem.Problem) bool {
	return HasCellData(p) || HasCurvedDirichlet(p)
}

// HasCellData is HasData but for the Dirichlet values.
func HasCellData(p *problem.Problem) bool {
	return HasReaction(p) || !fem.ConstantDiffusion(p) || slices.ContainsFunc(p.Materials, variesInside) || slices.ContainsFunc(p.Conditions, variesOnRim)
}

// pieceBudget is the number of pieces into which enclosures may cut the cells, all together.
func pieceBudget(s *fem.Solution) int {
	return 2000 + s.Owned/4
}

// Energy is the squared energy norm of u_h on the owned cells.
var Energy = fem.Derive((*fem.Solution).Energy)

// projectedSource holds the mean square of the projection of f − c·u_h, and that of its modes.
var projectedSource = fem.Derive(func(s *fem.Solution) lanes.Table {
	k, u, table := CoefficientsOf(s), s.Linear(), lanes.Keep(s, s.Owned, 2)
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		source, squares := k.source(c, b, cornerValues(c, b, u)), c.Take(2)
		modes := c.Mix(k.modes, source)
		kernels.Dot(&squares[0], source, c.Mix(k.mass, source))
		kernels.Dot(&squares[1], modes, modes)
		table.Put(b, 0, squares...)
	})
	return table
})

// errorScale guesses one cell's share of the error, beside which the enclosures must be tight.
var errorScale = fem.Derive(func(s *fem.Solution) float64 {
	k, source, cells := CoefficientsOf(s), projectedSource.Of(s), float64(s.Owned)
	loads := lanes.Sum(s, func(c *lanes.Chunk) (sum float64) {
		for cell := c.Lo; cell < c.Lo+c.N; cell++ {
			sum += square(poincare(*k.size2.At(cell, 0), k.reaction.Or(cell, 0, 0))) * *source.At(cell, 0)
		}
		return sum
	})
	return math.Sqrt((loads + Energy.Of(s)*math.Pow(cells, -2/float64(k.dim))) / cells)
})

// aim is the tolerance for a deviation that enters the bound with the given weight. Doubts of many cells may add up
// in step, so they must be smaller by the number of cells across the mesh.
func aim(s *fem.Solution, scale float64) enclose.Tolerance {
	return enclose.Tolerance{Wiggle: 0.05 * scale, Doubt: 0.01 * scale * math.Pow(float64(s.Owned), -1/float64(s.Mesh.Dim()))}
}

var data = fem.Derive(func(s *fem.Solution) (d Data) {
	p, k := s.Problem, CoefficientsOf(s)
	onRim := slices.ContainsFunc(p.Conditions, variesOnRim)
	if slices.ContainsFunc(p.Materials, variesInside) || onRim {
		d.source = lanes.Keep(s, s.Owned, deviationColumns)
		k.sourceDatum().enclose(s, d.source)
	}
	if onRim {
		d.rim = lanes.Keep(s, s.Owned, deviationColumns)
		d.addNeumann(s, k)
	}
	if !k.stretch.Empty() {
		d.diffusion = lanes.Keep(s, s.Owned, deviationColumns)
		for a := range k.dim {
			d.addDiffusion(s, k, a)
		}
	}
	return d
})

func (k *Coefficients) sourceDatum() datum {
	return datum{
		varies: variesInside, meanMatters: true,
		weight: func(c int) float64 { return poincare(*k.size2.At(c, 0), k.reaction.Or(c, 0, 0)) },
		sample: func(c *lanes.Chunk, b *fem.Batch, u []Row, rule *fem.Rule) (samples, projection []Row) {
			samples = c.Take(len(rule.Weights))
			if copy(samples, b.Sample(b.Material.Source, rule)); !fem.IsZero(b.Material.Reaction) {
				lanes.Sub(samples, samples, timesFunction(c, b.Sample(b.Material.Reaction, rule), rule, u))
			}
			lanes.Scale(samples, &b.Volume)
			return samples, k.source(c, b, u)
		},
		terms: func(terms []enclose.Term, b *fem.Batch, u []Row, l int) []enclose.Term {
			terms = append(terms, enclose.Term{Formula: b.Material.Source.Formula(), Factor: [8]float64{1, 1, 1, 1, 1, 1, 1, 1}})
			if !fem.IsZero(b.Material.Reaction) {
				terms = append(terms, enclose.Term{Formula: b.Material.Reaction.Formula()})
				for j := range u {
					terms[1].Factor[j] = -u[j][l]
				}
			}
			return terms
		},
	}
}

// addDiffusion adds the deviation of one component of the flux.
func (d *Data) addDiffusion(s *fem.Solution, k *Coefficients, axis int) {
	component := datum{
		varies: func(m *problem.Material) bool { _, constant := m.Diffusion.Constant(); return !constant },
		weight: func(c int) float64 { return math.Sqrt(*k.Metric.At(c, axis)) },
		sample: func(c *lanes.Chunk, b *fem.Batch, u []Row, _ *fem.Rule) (samples, projection []Row) {
			q, all := k.discreteFlux(c, b, u)
			return all[axis], component(c, q, k.dim, axis)
		},
		terms: func(terms []enclose.Term, b *fem.Batch, u []Row, l int) []enclose.Term {
			return k.fluxTerms(terms, b, u, l, axis)
		},
	}
	table := lanes.Borrow(s, s.Owned, deviationColumns)
	defer table.Return(s)
	component.enclose(s, table)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		from, to := table.Rows(c.Lo), d.diffusion.Rows(c.Lo)
		for l := range c.N {
			weight, mean := component.weight(c.Lo+l), math.Abs(from[shift][l])
			to[seen][l], to[wiggle][l] = to[seen][l]+weight*(from[seen][l]+mean), to[wiggle][l]+weight*(from[wiggle][l]+mean)
		}
	})
}

// fluxTerms spells a component of J⁻¹A∇u as a sum over the entries of A.
func (r *reference) fluxTerms(terms []enclose.Term, b *fem.Batch, u []Row, l, axis int) []enclose.Term {
	var inverse [3]fem.Vector
	var gradients [8]fem.Vector
	for i := range r.dim * r.dim {
		inverse[i/r.dim][i%r.dim] = b.Grad[1+i/r.dim][i%r.dim][l]
	}
	for j := range r.corners {
		var slopes fem.Vector
		for a := range r.dim {
			for i, weight := range r.gradient[(j*r.dim+a)*r.corners:][:r.corners] {
				slopes[a] += weight * u[i][l]
			}
		}
		gradients[j] = fem.Combine(inverse[:], slopes[:])
	}
	tensor, row := b.Material.Diffusion, &inverse[axis]
	for e, ij := range fem.MetricAxes(r.dim) {
		if e > 0 && tensor.Isotropic() {
			break
		}
		terms = append(terms, enclose.Term{Formula: tensor.Entry(enclose.EntryOf(ij[0], ij[1]))})
		for j := range r.corners {
			g, factor := &gradients[j], &terms[e].Factor[j]
			if *factor = row[ij[0]] * g[ij[1]]; tensor.Isotropic() {
				*factor = fem.Dot(row, g)
			} else if ij[0] != ij[1] {
				*factor += row[ij[1]] * g[ij[0]]
			}
		}
	}
	return terms
}

func (d *Data) addNeumann(s *fem.Solution, k *Coefficients) {
	m, sides, workers, samplers := s.Mesh, s.Boundary().Neumann, fem.Scratch[enclose.Worker](s), fem.Scratch[fem.FacetSampler](s)
	found, tolerance, budget := make([]enclose.Deviation, len(sides)), aim(s, errorScale.Of(s)), min(mostPieces, 16+pieceBudget(s)/(1+len(sides)))
	k.eachNeumann(s, func(worker, at int, side mesh.Side, g *[8]float64) {
		condition, facet := s.Condition(side.Cell(), side.Index()), samplers.Of(worker)
		if side.Cell() >= s.Owned || !variesOnRim(*condition) {
			return
		}
		facet.Place(m, side, fem.FacetRule(m.Shape, 1))
		part, area := enclose.PartOf(m, side.Cell(), m.Shape.FacetCorners(side.Index())), facet.Area
		part.Normal = fem.Vector{facet.At.Normal[0][0], facet.At.Normal[1][0], facet.At.Normal[2][0]}
		_, weight := k.weights(side.Cell(), 1)
		terms := []enclose.Term{{Formula: condition.Value.Formula(), Factor: [8]float64{area, area, area, area}}}
		found[at] = workers.Of(worker).Deviate(&part, terms, g, tolerance.Over(weight), budget)
	})
	for at, side := range sides {
		if c, f := side.Cell(), &found[at]; c < s.Owned {
			*d.source.At(c, shift) += f.Mean
			*d.source.At(c, doubt) += f.Doubt
			*d.rim.At(c, seen) += f.Seen + math.Abs(f.Mean)
			*d.rim.At(c, wiggle) += f.Wiggle + math.Abs(f.Mean)
		}
	}
}

// Oscillation gives the root mean square, over a cell, of |K|·(f − c·u_h) less its mean, as far as samples show it.
type Oscillation struct{ projected, rest lanes.Table }

// OscillationOf returns that of the owned cells.
func OscillationOf(s *fem.Solution) Oscillation {
	if !HasReaction(s.Problem) && !slices.ContainsFunc(s.Problem.Materials, variesInside) {
		return Oscillation{}
	}
	return Oscillation{projectedSource.Of(s), data.Of(s).source}
}

// Any reports whether it can be other than 0.
func (o Oscillation) Any() bool { return !o.projected.Empty() }

// Of returns that of cell c.
func (o Oscillation) Of(c int) float64 {
	return math.Sqrt(o.projected.Or(c, 1, 0) + square(o.rest.Or(c, seen, 0)))
}

// Marking sets dst to the squares of the data terms: all that the data may hide where that is bounded, and else
// what the samples show, lest one singular point take all the refinement.
func Marking(dst []float64, s *fem.Solution) {
	k, d, osc, boundary := CoefficientsOf(s), data.Of(s), OscillationOf(s), ExtensionOf(s, false)
	either := func(t lanes.Table, c int) float64 {
		if bound := t.Or(c, wiggle, 0); bound <= math.MaxFloat64 {
			return bound
		}
		return t.Or(c, seen, 0)
	}
	s.Team.For(len(dst), fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			inside, rim := k.weights(c, 1)
			hidden := either(d.source, c) - d.source.Or(c, seen, 0)
			dst[c] = square(inside*(osc.Of(c)+hidden)+rim*either(d.rim, c)+either(d.diffusion, c)) + square(either(boundary.norms, c))
		}
	})
}
