package flux

import (
	"math"

	"github.com/certifem/certifem/estimators/internal/enclose"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// A datum is a function on the cells, made of the problem's formulas and u_h, that the Residual replaces by a projection.
type datum struct {
	varies      func(*problem.Material) bool
	meanMatters bool
	weight      func(c int) float64 // with which its deviation enters the bound
	// sample returns it at the points of the rule, and its projection at the corners.
	sample func(c *lanes.Chunk, b *fem.Batch, u []Row, rule *fem.Rule) (samples, projection []Row)
	// terms appends it, divided by the volume, for one lane.
	terms func(terms []enclose.Term, b *fem.Batch, u []Row, l int) []enclose.Term
}

// mostPieces lets one cell find a feature 1e-12 of its size.
const mostPieces = 4000

type datumWork struct {
	enclose.Worker
	terms   []enclose.Term
	factors [lanes.Count][6]formula.Series
}

// enclose fills in its deviations from the projection. One majorant for a whole batch suffices on fine meshes.
// Cells for which even their own is too crude share a budget of pieces.
func (d datum) enclose(s *fem.Solution, table lanes.Table) {
	u, rule, works, tolerance := s.Linear(), fem.CellRule(s.Mesh.Shape, fem.DataDegree), fem.Scratch[datumWork](s), aim(s, errorScale.Of(s))
	if !d.meanMatters {
		tolerance.Doubt = math.Inf(1)
	}
	crude := func(c int) bool {
		row, aim := table.From(c), tolerance.Over(d.weight(c))
		return !(row[doubt*lanes.Count] <= aim.Doubt && row[wiggle*lanes.Count]-row[seen*lanes.Count] <= aim.Wiggle)
	}
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		if !d.varies(b.Material) {
			return
		}
		values := cornerValues(c, b, u)
		samples, projection := d.sample(c, b, values, rule)
		lanes.Sub(samples, samples, c.Mix(rule.Points, projection))
		w := works.Of(c.Worker)
		if d.sketch(w, table, c, b, values, samples); b.Affine {
			w.narrow(s, table, b, 0, b.N, crude)
		}
	})
	// Where samples have seen nothing of the data, the largest deviation sets the scale.
	floor := aim(s, 1e-7*s.Team.Max(s.Owned, fem.CellGrain, func(_, lo, hi int) (largest float64) {
		for c := lo; c < hi; c++ {
			if size := d.weight(c) * *table.At(c, wiggle); size > largest && size <= math.MaxFloat64 {
				largest = size
			}
		}
		return largest
	}))
	tolerance.Doubt, tolerance.Wiggle = max(tolerance.Doubt, floor.Doubt), max(tolerance.Wiggle, floor.Wiggle)
	count := func(lo, hi int) (n float64) {
		for c := lo; c < hi; c++ {
			n += truth(crude(c))
		}
		return n
	}
	worst := s.Team.Sum(s.Owned, fem.CellGrain, func(_, lo, hi int) float64 { return count(lo, hi) })
	if worst == 0 {
		return
	}
	budget := min(mostPieces, 2+pieceBudget(s)/int(worst))
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		if !b.Affine || count(b.Lo, b.Lo+b.N) == 0 {
			return
		}
		values := cornerValues(c, b, u)
		_, projection := d.sample(c, b, values, rule)
		for l := range b.N {
			if crude(b.Lo + l) {
				d.cut(works.Of(c.Worker), s, table, b, values, projection, l, tolerance, budget)
			}
		}
	})
}

// narrow bounds what the samples miss in the lanes from lo to hi by one majorant, and where that is crude by several.
func (w *datumWork) narrow(s *fem.Solution, table lanes.Table, b *fem.Batch, lo, hi int, crude func(c int) bool) {
	var missed enclose.Remainders
	w.SurroundCells(s.Mesh, b.Cells[lo*b.Corners:hi*b.Corners])
	for k := range w.terms {
		factor := w.factors[lo][k]
		for l := lo + 1; l < hi; l++ {
			for order, size := range w.factors[l][k][:4] {
				factor[order] = max(factor[order], size)
			}
		}
		missed.Add(&w.Worker, &enclose.Part{Dim: b.Dim, Box: !b.Shape.Simplex()}, w.terms[k].Formula, &factor)
	}
	for step, first := (hi-lo+3)/4, lo; first < hi; first += step {
		again, end := false, min(hi, first+step)
		for l := first; l < end; l++ {
			row := table.From(b.Lo + l)
			row[doubt*lanes.Count], row[wiggle*lanes.Count] = b.Volume[l]*missed.Doubt, row[seen*lanes.Count]+b.Volume[l]*missed.Wiggle
			again = again || hi-lo > 1 && crude(b.Lo+l)
		}
		if again {
			w.narrow(s, table, b, first, end, crude)
		}
	}
}

// sketch enters what the samples show of the deviations of a batch, and prepares narrow.
func (d datum) sketch(w *datumWork, table lanes.Table, c *lanes.Chunk, b *fem.Batch, u, deviations []Row) {
	part := enclose.Part{Dim: b.Dim, Box: !b.Shape.Simplex()}
	for l := range b.N {
		w.terms = d.terms(w.terms[:0], b, u, l)
		for k := range w.terms {
			w.factors[l][k] = enclose.FactorSeries(&part, &w.terms[k].Factor)
		}
	}
	rule, rows := fem.CellRule(b.Shape, fem.DataDegree), c.Take(deviationColumns)
	kernels.Mix(rows[shift:shift+1], rule.Weights, deviations)
	for q := range deviations {
		kernels.Sub(&deviations[q], &deviations[q], &rows[shift])
		kernels.Mul(&deviations[q], &deviations[q], &deviations[q])
	}
	kernels.Mix(rows[seen:seen+1], rule.Weights, deviations)
	kernels.Sqrt(&rows[seen], &rows[seen])
	rows[doubt], rows[wiggle] = Row{}, rows[seen]
	table.Put(b, 0, rows...)
}

// cut bounds the deviation of one cell, piece by piece.
func (d datum) cut(w *datumWork, s *fem.Solution, table lanes.Table, b *fem.Batch, u, projection []Row, l int, tolerance enclose.Tolerance, budget int) {
	var less [8]float64
	c, volume := b.Lo+l, b.Volume[l]
	for j := range projection {
		less[j] = projection[j][l] / volume
	}
	part := enclose.PartOf(s.Mesh, c, nil)
	w.terms = d.terms(w.terms[:0], b, u, l)
	found := w.Deviate(&part, w.terms, &less, tolerance.Over(d.weight(c)*volume), budget)
	for column, value := range [...]float64{shift: found.Mean, doubt: found.Doubt, seen: found.Seen, wiggle: found.Wiggle} {
		*table.At(c, column) = volume * value
	}
}
