package residual

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
)

// A datum is a function on the cells, made of the problem's formulas and u, that the Residual replaces by a polynomial.
type datum struct {
	*Residual
	table lanes.Table // its deviations, of which the sampled ones have been set
	// shifted, unless it is empty, is the table whose first column takes what pieces find of the mean. The error of
	// the mean then counts too.
	shifted  lanes.Table
	deviates func(*fem.Batch) bool
	degree   func(*fem.Batch) int // of the polynomials that its enclose.Rule serves
	weight   func(c int) float64  // with which its deviation enters the bound
	// prepare describes it on a batch, in the components and polynomials of w.
	prepare func(w *work, c *lanes.Chunk, b *fem.Batch)
}

// component is one of a datum. The deviation of the datum is the sum of theirs times their weights.
type component struct {
	integrand enclose.Integrand
	less      enclose.Polynomial
	weights   Row
}

type work struct {
	*enclose.Worker
	u    *space.Reader
	part enclose.Part // The Worker keeps a pointer to it, which would move a local one to the heap.

	components  [3]component
	polynomials [3]enclose.Polynomial // those that the integrands name
	counts      [2]int
}

func (w *work) use(components, polynomials int) { w.counts = [2]int{components, polynomials} }

func (w *work) selectLane(l int) {
	for k := range w.counts[1] {
		w.polynomials[k].Select(l)
	}
}

func (d *datum) each(body func(w *work, c *lanes.Chunk, b *fem.Batch)) {
	s := d.Solution
	works, workers, u := fem.Scratch[work](s), enclose.Workers(s), d.U.Read()
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		w := works.Of(c.Worker)
		w.Worker, w.u = workers.Of(c.Worker), u
		body(w, c, b)
	})
}

// enclose bounds the deviations. One majorant for a whole batch suffices on fine meshes. Cells for which even their
// own is too crude share a budget of pieces.
func (d *datum) enclose() {
	s, aim := d.Solution, d.aim(d.errorScale())
	d.each(func(w *work, c *lanes.Chunk, b *fem.Batch) {
		if !d.deviates(b) {
			return
		}
		d.prepare(w, c, b)
		if b.Affine {
			d.narrow(w, b, 0, b.N, aim)
			return
		}
		for l := range b.N {
			w.part = enclose.CellPart(s.Mesh, b.Lo+l)
			w.selectLane(l)
			d.enter(w, b, l, l+1, func(f enclose.Integrand) enclose.Function { return w.BoundOn(&w.part, f) })
		}
	})
	// Where samples have seen nothing of the data, the largest deviation sets the scale.
	floor := d.aim(1e-7 * s.Team.Max(s.Owned, fem.CellGrain, func(_, lo, hi int) (largest float64) {
		for c := lo; c < hi; c++ {
			if size := d.weight(c) * *d.table.At(c, norm); size > largest && size <= math.MaxFloat64 {
				largest = size
			}
		}
		return largest
	}))
	aim = enclose.Remainder{Norm: max(aim.Norm, floor.Norm), Mean: max(aim.Mean, floor.Mean)}
	crude := s.Team.Sum(s.Owned, fem.CellGrain, func(_, lo, hi int) float64 { return float64(d.countCrude(lo, hi, aim)) })
	if crude == 0 {
		return
	}
	if s.Primal() != s {
		// Only the crude cells add to the error of the means now. The surface of a point's ball meets few.
		aim.Mean *= float64(s.Owned) / crude
	}
	budget := d.budgets(int(crude), aim)
	d.each(func(w *work, c *lanes.Chunk, b *fem.Batch) {
		if !d.deviates(b) || d.countCrude(b.Lo, b.Lo+b.N, aim) == 0 {
			return
		}
		d.prepare(w, c, b)
		for l := range b.N {
			if d.countCrude(b.Lo+l, b.Lo+l+1, aim) > 0 {
				d.cut(w, b, l, aim, budget(b.Lo+l))
			}
		}
	})
}

// aim is the remainder that is negligible beside a cell's share of the error. The errors of many cells' means may add
// up in step, so they must be smaller by the number of cells across the mesh.
func (r *Residual) aim(scale float64) enclose.Remainder {
	// The forest that carries them is further from the least flux on a large mesh.
	share := 0.01 * min(1, max(0.3, math.Sqrt(smallMesh/float64(r.Solution.Owned))))
	return enclose.Remainder{Norm: 0.05 * scale, Mean: share * scale * math.Pow(float64(r.Solution.Owned), -1/float64(r.Cell.Dim))}
}

// countCrude counts the cells whose remainders exceed the aim.
func (d *datum) countCrude(lo, hi int, aim enclose.Remainder) (count int) {
	for c := lo; c < hi; c++ {
		row, own := d.table.From(c), aim.Over(d.weight(c))
		if !(row[meanError*lanes.Count] <= own.Mean && row[norm*lanes.Count]-row[sampled*lanes.Count] <= own.Norm) {
			count++
		}
	}
	return count
}

// enter sets the deviations of the lanes from lo to hi from one majorant of each component.
func (d *datum) enter(w *work, b *fem.Batch, lo, hi int, bound func(enclose.Integrand) enclose.Function) {
	var remainders [len(w.components)]enclose.Remainder
	for k := range w.counts[0] {
		f := bound(w.components[k].integrand)
		remainders[k] = f.Remainder(d.Cell, d.degree(b))
	}
	for l := lo; l < hi; l++ {
		row := d.table.From(b.Lo + l)
		row[norm*lanes.Count] = row[sampled*lanes.Count]
		for k := range w.counts[0] {
			row[norm*lanes.Count] += w.components[k].weights[l] * remainders[k].Norm
		}
		if !d.shifted.Empty() {
			row[meanError*lanes.Count] = remainders[0].Mean
		}
	}
}

// narrow bounds what the samples miss in the lanes from lo to hi by one majorant, and where that is crude by several.
func (d *datum) narrow(w *work, b *fem.Batch, lo, hi int, aim enclose.Remainder) {
	d.enter(w, b, lo, hi, func(f enclose.Integrand) enclose.Function { return w.Bound(d.Solution.Mesh, b, lo, hi, f) })
	for step, first := (hi-lo+3)/4, lo; first < hi && hi-lo > 1; first += step {
		if end := min(hi, first+step); d.countCrude(b.Lo+first, b.Lo+end, aim) > 0 {
			d.narrow(w, b, first, end, aim)
		}
	}
}

// cut bounds the deviation of one cell, piece by piece.
func (d *datum) cut(w *work, b *fem.Batch, l int, aim enclose.Remainder, budget int) {
	c := b.Lo + l
	part, row := d.Part(c, enclose.CellPart(d.Solution.Mesh, c)), d.table.From(c)
	if d.shifted.Empty() {
		aim.Mean = math.Inf(1)
	}
	w.selectLane(l)
	row[sampled*lanes.Count], row[norm*lanes.Count] = 0, 0
	for k := range w.counts[0] {
		component := &w.components[k]
		weight := component.weights[l]
		component.less.Select(l)
		found := w.Deviate(&part, d.degree(b), component.integrand, &component.less, aim.Over(d.weight(c)*weight), budget)
		if !d.shifted.Empty() {
			*d.shifted.At(c, 0) += found.Mean
			row[meanError*lanes.Count], found.Mean = found.MeanError, 0
		}
		row[sampled*lanes.Count] += weight * (found.Sampled + math.Abs(found.Mean))
		row[norm*lanes.Count] += weight * (found.Norm + math.Abs(found.Mean))
	}
}

// errorScale guesses one cell's share of the error, beside which the enclosures must be tight.
func (r *Residual) errorScale() float64 {
	if r.scale != 0 {
		return r.scale
	}
	s, u, e := r.Solution, r.U.Read(), r.U.Element
	degree, cells, lower := float64(e.Degree), float64(s.Owned), 0
	if e.Degree > 1 && !r.Cell.Box {
		lower = r.Cell.Modes(e.Degree - 2)
	}
	// The modes of the highest degree, in the source and in the gradient, tell how the next degree would start.
	sums := lanes.Totals(s, func(c *lanes.Chunk, sums *[4]float64) {
		source := r.Source(c)[min(lower, r.source.Width):]
		for l, size2 := range c.Dot(source, source)[:c.N] {
			if poincare, _ := r.NominalInequalities(c.Lo + l); size2 <= math.MaxFloat64 {
				sums[0] += square(poincare/degree) * size2
			}
		}
		gradient := space.Gradient(c, e, u.Rows(c))
		flux := c.Times(r.Conductance.Rows(c.Lo), gradient)
		sums[1] += c.Total(c.Dot(gradient, flux))
		sums[2] += c.Total(c.Dot(gradient[lower*r.Cell.Dim:], flux[lower*r.Cell.Dim:]))
	})
	loads, energy, highest := sums[0], sums[1], sums[2]
	error2 := energy * math.Pow(cells, -2*degree/float64(r.Cell.Dim))
	if lower > 0 && energy > 0 {
		error2 = max(error2, 0.01*highest*math.Pow(highest/energy, 1/(degree-1)))
	}
	r.scale = math.Sqrt((loads + error2) / cells)
	return r.scale
}
