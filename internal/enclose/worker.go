package enclose

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// Row holds the samples of 64 cells at one point, or those of one piece at 64 points.
type Row = lanes.Row

// Worker evaluates an Integrand in one of three ways: it samples it on a batch, bounds it on some affine cells of a
// batch, or does both on a piece.
type Worker struct {
	Cancelled <-chan struct{}

	majoriser formula.Majoriser
	stack     lanes.Chunk
	rule      *fem.Rule
	rows      int // of the samples; 0 if none are taken
	bounding  bool

	batch  *fem.Batch // nil on a piece
	lo, hi int        // the lanes that are bounded

	part   *Part
	pieces pieces
	piece  *piece
	radii  Point // of the piece, in the reference coordinates of its part
	// reach is the largest of those, and of those in the coordinates of the part's cell.
	reach  float64
	inputs [6]formula.Majorant
	// normal says that the points and the inputs have the normals of the piece, and flat that those are constant.
	normal, flat bool
	at           formula.Points
	reference    [3][]Row
	factors      [11]float64     // for a kernel, which would move a local array to the heap
	monomials    [2]monomialRows // in the coordinates of the part, and of its cell
	// jacobian holds those entries on the piece that have their bit in derived.
	jacobian [9]Function
	derived  uint16

	conditionals []*formula.Formula // the coefficients that have switches
	whole        formula.Majoriser  // on the box round the part
	settlements  []branch           // of coefficients, on the whole part
	branches     []branch           // on one side of the switches that cut the piece
	undecided    undecided
	cutter       cutter
}

// Workers returns one for each of a solution's team.
func Workers(s *fem.Solution) par.Local[Worker] {
	workers, conditionals := fem.Scratch[Worker](s), Conditionals(s.Problem)
	for k := range workers {
		workers.Of(k).Cancelled, workers.Of(k).conditionals = s.Cancelled, conditionals
	}
	return workers
}

// Integrand builds a function from the Worker's methods.
type Integrand func(w *Worker) Function

// Sample returns the integrand at the points of a rule on a batch. The rows last until the Worker's next use.
func (w *Worker) Sample(b *fem.Batch, rule *fem.Rule, f Integrand) []Row {
	w.batch, w.rule, w.rows, w.bounding = b, rule, len(rule.Weights), false
	w.stack.Fresh()
	return f(w).samples
}

// Bound returns one majorant of the integrand for the lanes from lo to hi of an affine batch.
func (w *Worker) Bound(m *mesh.Mesh, b *fem.Batch, lo, hi int, f Integrand) Function {
	w.surroundCells(m, b, lo, hi)
	return f(w)
}

// surroundCells sets the box round the cells, and radii that serve each.
func (w *Worker) surroundCells(m *mesh.Mesh, b *fem.Batch, lo, hi int) {
	w.batch, w.lo, w.hi, w.rows, w.bounding = b, lo, hi, 0, true
	w.reach = 1 - element.CellOf(m.Shape).Centre()
	box, dim, corners := &w.majoriser, b.Dim, b.Corners
	box.Low, box.High, box.Radius, box.Inputs = fem.Vector{}, fem.Vector{}, fem.Vector{}, nil
	for a := range dim {
		least, most, radius := math.Inf(1), math.Inf(-1), 0.0
		for rest := b.Cells[lo*corners : hi*corners]; len(rest) > 0; rest = rest[corners:] {
			first := m.Coords[dim*int(rest[0])+a]
			low, high, sum := first, first, 0.0
			for _, v := range rest[1:corners] {
				x := m.Coords[dim*int(v)+a]
				low, high, sum = min(low, x), max(high, x), sum+(x-first)
			}
			centre := sum / float64(corners)
			least, most, radius = min(least, low), max(most, high), max(radius, centre-(low-first), high-first-centre)
		}
		box.Low[a], box.High[a], box.Radius[a] = least, most, radius
	}
}

// enter makes a piece of the Worker's part the place of its functions.
func (w *Worker) enter(p *piece, rule *fem.Rule) {
	w.batch, w.piece, w.bounding = nil, p, true
	w.restart(rule)
	w.surround(p)
	if rule != nil {
		w.place(p, rule)
	}
}

// restart forgets the samples and the switches of the piece.
func (w *Worker) restart(rule *fem.Rule) {
	w.rule, w.rows, w.normal, w.undecided = rule, 0, false, undecided{}
	w.monomials[0].n, w.monomials[1].n, w.derived = 0, 0, 0
	w.stack.Fresh()
}

func centreOf(corners []Point) (centre Point) {
	for _, corner := range corners {
		for a, x := range corner {
			centre[a] += x / float64(len(corners))
		}
	}
	return centre
}

// surround sets the majorants of the coordinates, for steps from the centre of the piece.
func (w *Worker) surround(p *piece) {
	part, box := w.part, &w.majoriser
	corners := p.corners[:part.Cell.Corners()]
	centre, columns := centreOf(corners), part.Map.Edges
	if !part.Map.Affine() {
		columns = part.Map.Jacobian(centre)
	}
	box.Low, box.High = part.hull(corners)
	box.Radius, box.Inputs, w.radii, w.reach = fem.Vector{}, nil, Point{}, 0
	for _, corner := range corners {
		step := fem.Difference(corner, centre)
		moved, inHost := fem.Combine(columns[:], step[:]), fem.Combine(part.inHost.Edges[:], step[:])
		for a := range step {
			box.Radius[a] = max(box.Radius[a], math.Abs(moved[a]))
			w.radii[a] = max(w.radii[a], math.Abs(step[a]))
			w.reach = max(w.reach, w.radii[a], math.Abs(inHost[a]))
		}
	}
	if !part.Map.Affine() {
		w.bendInputs(centre)
	}
}

// bendInputs adds to the majorants of the coordinates what a map that is not affine adds to its tangent at the centre.
func (w *Worker) bendInputs(centre Point) {
	f, box, r := &w.part.Map, &w.majoriser, &w.radii
	w.inputs, box.Inputs = [6]formula.Majorant{}, &w.inputs
	for i := range 3 {
		// These are the terms of second and third order about the centre.
		second, third := 0.0, math.Abs(f.Cubic[i])*r[0]*r[1]*r[2]
		for k, pair := range geometry.Pairs {
			coefficient := f.Quadratic[k][i]
			if pair[0] != pair[1] {
				coefficient += f.Cubic[i] * centre[3-pair[0]-pair[1]]
			}
			second += math.Abs(coefficient) * r[pair[0]] * r[pair[1]]
		}
		w.inputs[i] = formula.Majorant{
			Enclosure: formula.Enclosure{Lo: box.Low[i], Hi: box.High[i], Smooth: true},
			Series:    formula.Series{max(-box.Low[i], box.High[i]), box.Radius[i] + 2*second + 3*third, second + 3*third, third},
		}
	}
}

// place puts the rule's points on the piece.
func (w *Worker) place(p *piece, rule *fem.Rule) {
	w.rows = par.Chunks(len(rule.Weights), lanes.Count)
	hats := hatRows(rule)
	for a := range w.reference {
		corners := w.factors[:rule.Corners]
		for i := range corners {
			corners[i] = p.corners[i][a]
		}
		w.reference[a] = w.take()
		for r := range w.rows {
			kernels.Mix(w.reference[a][r:r+1], corners, hats[r*rule.Corners:][:rule.Corners])
		}
	}
	w.mapPoints()
}

// mapPoints sets the places of the piece's points from their reference coordinates.
func (w *Worker) mapPoints() {
	for a := range w.at.X {
		w.at.X[a] = fem.Flat(w.sampleMap(&w.part.Map, a))
	}
}

var hats element.Memo[*fem.Rule, []Row]

// hatRows returns the shape functions at 64 points of a rule after another. Spare lanes repeat the last point.
func hatRows(rule *fem.Rule) []Row {
	return hats.Of(rule, func() []Row {
		points := len(rule.Weights)
		rows := make([]Row, rule.Corners*par.Chunks(points, lanes.Count))
		for k := range rows {
			for l := range rows[k] {
				rows[k][l] = rule.Point(min(points-1, k/rule.Corners*lanes.Count+l))[k%rule.Corners]
			}
		}
		return rows
	})
}

// sampleMap returns one coordinate of a map at the points of the piece.
func (w *Worker) sampleMap(f *geometry.Map, axis int) []Row {
	samples, terms := w.take(), w.stack.Take(11)
	weights, n := &w.factors, 3
	*weights = [11]float64{f.Edges[0][axis], f.Edges[1][axis], f.Edges[2][axis]}
	for r := range samples {
		for a := range 3 {
			terms[a] = w.reference[a][r]
		}
		if !f.Affine() {
			for k, pair := range geometry.Pairs {
				kernels.Mul(&terms[3+k], &terms[pair[0]], &terms[pair[1]])
				weights[3+k] = f.Quadratic[k][axis]
			}
			kernels.Mul(&terms[9], &terms[6], &terms[2])
			weights[9], n = f.Cubic[axis], 10
		}
		// The origin comes last, so that a coordinate that the whole part shares stays exact.
		terms[n], weights[n] = ones, f.Origin[axis]
		kernels.Mix(samples[r:r+1], weights[:], terms[:n+1])
	}
	return samples
}

var ones = fem.Filled(1)

func (w *Worker) take() []Row { return w.stack.Take(w.rows) }

// values returns the samples of a function on a piece, by point.
func (w *Worker) values(f Function) []float64 { return fem.Flat(f.samples)[:len(w.rule.Weights)] }

// monomialRows holds the monomials about a centre at the points of a piece: n for each 64 points.
type monomialRows struct {
	n    int
	rows []Row
}

// monomialsOf returns those of a degree on the part's reference cell, or on that of its host.
func (w *Worker) monomialsOf(cell element.Cell, degree int) *monomialRows {
	m, coordinates := &w.monomials[0], w.reference
	if cell != w.part.Cell {
		m = &w.monomials[1]
	}
	if m.n >= cell.Modes(degree) {
		return m
	}
	if cell != w.part.Cell {
		for a := range coordinates {
			coordinates[a] = w.sampleMap(&w.part.inHost, a)
		}
	}
	factors, centre, steps := factorsOf(cell, degree), &w.stack.Take(1)[0], w.stack.Take(3)
	*centre = fem.Filled(cell.Centre())
	m.n = cell.Modes(degree)
	m.rows = mem.Resize(m.rows, m.n*w.rows)
	for r := range w.rows {
		rows := m.rows[r*m.n:]
		for a := range cell.Dim {
			kernels.Sub(&steps[a], &coordinates[a][r], centre)
		}
		rows[0] = ones
		for k, factor := range factors {
			kernels.Mul(&rows[k+1], &rows[factor.earlier], &steps[factor.axis])
		}
	}
	return m
}

// BoundOn returns the majorant of the integrand on a whole part.
func (w *Worker) BoundOn(part *Part, f Integrand) (g Function) {
	w.cover(part, nil, 1, func(*piece) { g = f(w) })
	return g
}

// At returns a formula at some reference points of a part. The values last until the Worker's next use.
func (w *Worker) At(part *Part, f *formula.Formula, points []Point) []float64 {
	rows := w.stack.Fresh().Take(4)
	for a := range w.at.X {
		w.at.X[a] = rows[a][:len(points)]
	}
	for k, p := range points {
		for a, x := range part.Map.At(p) {
			w.at.X[a][k] = x
		}
	}
	f.Eval(rows[3][:len(points)], &w.at)
	return rows[3][:len(points)]
}
