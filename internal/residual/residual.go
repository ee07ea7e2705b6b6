// Package residual writes the residual of a discrete function as polynomials, and bounds what they leave out.
//
// On the reference cell of each cell, with the coefficients of package coefficient,
//
//	R(v) = Σ_K mean(Source·v − Flux·∇v) + Σ_F mean(Natural·v) + the rest,
//
// where the rest is at most Σ_K Hidden_K·|||v|||_K + Σ_K Unsure_K·|mean_K v|. No part of this trusts a quadrature.
package residual

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/forest"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
)

// Row holds one number for each cell of a chunk.
type Row = lanes.Row

// Residual is that of a function on the owned cells.
type Residual struct {
	*coefficient.Cells
	Solution *fem.Solution
	U        space.Function
	// Balancing bounds the constant that the source loses on any part that floats.
	Balancing float64

	source  lanes.Table  // the modes of V·(f − c·u)
	flux    lanes.Sparse // those of B∇u, in the chunks where that is not S∇u
	natural []float64    // those of g + h·(ambient − u) times the measure, on each natural facet

	// The tables have the columns of a deviation, and are empty where there is none.
	sourceDeviation, fluxDeviation lanes.Table
	naturalDeviation               []enclose.Deviation
	rest                           lanes.Table // Hidden and Unsure
	scale                          float64     // guesses a cell's share of the error; 0 until it is needed
}

// The columns of a deviation: see enclose.Deviation.
const (
	sampled = iota
	norm
	meanError
	deviationColumns
)

var residuals = fem.Derive(func(s *fem.Solution) *Residual { return build(s, space.SolutionOf(s), 0, nil) })

// Of returns the residual of u_h.
func Of(s *fem.Solution) *Residual { return residuals.Of(s) }

// Improved returns the residual of any function for the solution's problem. Its enclosures aim at an error somewhat
// below that of u_h. It lasts until the solution's Forget.
func Improved(s *fem.Solution, u space.Function) *Residual {
	first := Of(s)
	scale := 0.3 * first.errorScale()
	// A source with a switch, such as a point's bump, is dear to enclose. Without a reaction, and unless balance changes
	// it, that of u_h serves.
	switches := slices.ContainsFunc(s.Problem.Materials, func(m *problem.Material) bool { return m.Source.Formula().Forks() })
	if switches && s.Primal() != s && !first.HasReaction() && !floats(s) {
		return build(s, u, scale, first)
	}
	return build(s, u, scale, nil)
}

func floats(s *fem.Solution) bool {
	return len(s.Boundary().Neumann) > 0 && slices.ContainsFunc(forest.Of(s).Parts, func(p forest.Part) bool { return p.Floats })
}

// build takes the source from sameSource, unless that is nil.
func build(s *fem.Solution, u space.Function, scale float64, sameSource *Residual) *Residual {
	r := &Residual{Cells: coefficient.Of(s), Solution: s, U: u, scale: scale}
	if sameSource != nil {
		r.source, r.sourceDeviation = sameSource.source, sameSource.sourceDeviation
	} else {
		r.projectSource()
	}
	r.projectNatural()
	r.projectFlux()
	if !s.Tile && len(r.Natural) > 0 {
		r.balance()
	}
	r.sumRest()
	return r
}

// Source returns the modes of the source on a chunk. They are read only.
func (r *Residual) Source(c *lanes.Chunk) []Row { return r.source.Rows(c.Lo) }

// Flux returns those of the flux, given the function's nodal values. They are read only.
func (r *Residual) Flux(c *lanes.Chunk, nodal []Row) []Row {
	if rows := r.flux.Rows(c.Lo); rows != nil {
		return rows
	}
	flux := space.Gradient(c, r.U.Element, nodal)
	kernels.Symmetric(flux, r.Conductance.Rows(c.Lo), flux)
	return flux
}

// NaturalData returns the modes of the data on one of the Natural facets. They are read only.
func (r *Residual) NaturalData(at int) []float64 {
	n := len(r.natural) / len(r.Natural)
	return r.natural[at*n:][:n]
}

// Load returns a chunk's part of R for the basis functions of an element, given the Flux.
func (r *Residual) Load(c *lanes.Chunk, e *element.Element, flux []Row) []Row {
	load := c.Product(e.ValuesT, r.Source(c))
	lanes.Sub(load, load, c.Product(e.FieldT, flux))
	for at, end := space.Within(c, r.Natural); at < end; at++ {
		l, i := r.Natural[at].Cell()-c.Lo, r.Natural[at].Index()
		data := r.NaturalData(at)
		for _, k := range e.OnFacet[i] {
			for m, weight := range e.TracesT[i].Row(k)[:min(len(data), e.Traces[i].Rows)] {
				load[k][l] += weight * data[m]
			}
		}
	}
	return load
}

// Apply returns a chunk's part of R(v), for the nodal values of v in an element and the Flux, and the magnitude of its terms.
// Unlike a Load, whose entries have cancelled, that tells what rounding a large constant part of v can magnify.
func (r *Residual) Apply(c *lanes.Chunk, e *element.Element, nodal, flux []Row) (value, magnitude float64) {
	add := func(sign float64, data, test []Row) {
		value += sign * c.Total(c.Dot(data, test))
		first, second := c.Dot(data, data), c.Dot(test, test)
		kernels.Sqrt(first, first)
		kernels.Sqrt(second, second)
		kernels.Mul(first, first, second)
		magnitude += c.Total(first)
	}
	add(1, r.Source(c), space.Modes(c, e, nodal))
	add(-1, flux, space.Gradient(c, e, nodal))
	var values, trace [64]float64
	for at, end := space.Within(c, r.Natural); at < end; at++ {
		data, table := r.NaturalData(at), e.Traces[r.Natural[at].Index()]
		space.ModesOn(trace[:table.Rows], table, lanes.Lane(values[:0], nodal, r.Natural[at].Cell()-c.Lo))
		for m, mode := range data[:min(len(data), table.Rows)] {
			value += mode * trace[m]
			magnitude += math.Abs(mode * trace[m])
		}
	}
	return value, magnitude
}

// HasRest reports whether the projections leave anything out.
func (r *Residual) HasRest() bool { return !r.rest.Empty() }

// Rest returns Hidden and Unsure on a chunk, or nil if both are 0 on every cell.
func (r *Residual) Rest(c *lanes.Chunk) (hidden, unsure *Row) {
	if r.rest.Empty() {
		return nil, nil
	}
	rows := r.rest.Rows(c.Lo)
	return &rows[0], &rows[1]
}

// balance takes from the source, on each part that floats, the constant that makes the data add up to 0.
func (r *Residual) balance() {
	for _, part := range forest.Of(r.Solution).Parts {
		if !part.Floats {
			continue
		}
		// What the sum loses would act on the constant part of a test function, so it is kept, after Neumaier.
		var total, lost, totalError float64
		add := func(term float64) {
			next := total + term
			taken := next - total
			lost += (total - (next - taken)) + (term - taken)
			total = next
		}
		for _, c := range part.Cells {
			add(*r.source.At(int(c), 0))
			totalError += r.sourceDeviation.Or(int(c), meanError, 0)
			for at, end := r.FacetsOf(int(c)); at < end; at++ {
				add(r.NaturalData(at)[0])
				totalError += r.naturalDeviation[at].MeanError
			}
		}
		total += lost
		r.Balancing = max(r.Balancing, (math.Abs(total)+totalError)/part.Volume)
		for _, c := range part.Cells {
			*r.source.At(int(c), 0) -= total * *r.Volume.At(int(c), 0) / part.Volume
			// On a cell that is not affine, a constant source varies as V does.
			if spread := r.VolumeSpread(int(c)); spread != 0 {
				*r.sourceDeviation.At(int(c), norm) += (math.Abs(total) + totalError) / part.Volume * spread
			}
		}
	}
}

func (r *Residual) sumRest() {
	s, deviates := r.Solution, false
	for _, d := range r.naturalDeviation {
		deviates = deviates || d != enclose.Deviation{}
	}
	if r.sourceDeviation.Empty() && r.fluxDeviation.Empty() && !deviates {
		return
	}
	r.rest = lanes.Keep(s, s.Owned, 2)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		hidden, unsure := r.Rest(c)
		for l := range c.N {
			poincare, _ := r.Inequalities(c.Lo + l)
			hidden[l] = product(poincare, r.sourceDeviation.Or(c.Lo+l, norm, 0)) + r.fluxDeviation.Or(c.Lo+l, norm, 0)
			unsure[l] = r.sourceDeviation.Or(c.Lo+l, meanError, 0)
		}
		for at, end := space.Within(c, r.Natural); at < end; at++ {
			l, d := r.Natural[at].Cell()-c.Lo, &r.naturalDeviation[at]
			if facet := &r.Facets[at]; facet.Strong {
				hidden[l] += d.Norm / math.Sqrt(facet.Least)
			} else {
				_, trace := r.Inequalities(c.Lo + l)
				hidden[l] += product(trace, d.Norm)
				unsure[l] += d.MeanError
			}
		}
		for l := 0; r.HasReaction() && l < c.N; l++ {
			if r.Strong(c.Lo + l) {
				hidden[l] += unsure[l] / math.Sqrt(r.Reaction(c.Lo+l))
				unsure[l] = 0
			}
		}
	})
}

// product is 0 where the size is, whatever its weight.
func product(weight, size float64) float64 {
	if size == 0 {
		return 0
	}
	return weight * size
}

func square(x float64) float64 { return x * x }

// ruleDegree is that of the polynomials for which enclose.Rule serves a cell: one above the function's own, so that
// what it misses is of a higher order than the error, and one more where the map adds to the degrees. That of a
// hexahedron adds two, which matters if the data vary.
func (r *Residual) ruleDegree(b *fem.Batch, dataVary bool) int {
	switch {
	case b.Affine:
		return r.U.Element.Degree + 1
	case dataVary && r.Cell.Box && r.Cell.Dim == 3:
		return r.U.Element.Degree + 3
	}
	return r.U.Element.Degree + 2
}
