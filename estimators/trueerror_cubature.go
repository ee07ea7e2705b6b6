package estimators

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

const (
	// gaussPoints in each direction sample a piece.
	gaussPoints = 6
	piecePoints = gaussPoints * gaussPoints * gaussPoints
	// cubatureTolerance is the relative error at which subdivision ends.
	cubatureTolerance = 2e-7
	// mostSplits bounds the work on a cell, which a kink across it would use up; mostSearches of them may
	// follow the enclosures alone.
	mostSplits, mostSearches = 600, 200
)

// mappedCell is a cell as a multilinear image of the unit square or cube, with u_h on it.
type mappedCell interface {
	// discrete sets the Jacobian, u_h and ∇u_h at the points, given their coordinates in both systems.
	discrete(p *pieceSamples)
}

// pieceSamples holds the first n of each: the values at the points of a piece, the first direction running fastest.
type pieceSamples struct {
	n            int
	reference, x [3][piecePoints]float64
	jacobian, u  [piecePoints]float64
	grad         [3][piecePoints]float64
}

// cubature integrates the error's energy over one cell, halving the piece with the largest estimated error in
// its worst direction, as Berntsen, Espelid and Genz do. A layer or a singular corner, edge or face so takes a few
// pieces for each halving of its width. It serves one worker.
type cubature struct {
	watch    featureWatch
	material *problem.Material
	cell     mappedCell
	dim      int
	noise    float64 // in |∇e|²
	pieces   []errorPiece

	own             pieceSamples
	at              formula.Points
	value, reaction [piecePoints]float64
	slope           [3][piecePoints]float64
	tensor          [6][piecePoints]float64
}

// errorPiece is the image of a box within the unit cube.
type errorPiece struct {
	corners    [8]fem.Vector // in lexicographic order; near the origin they keep digits that low and width lose
	low, width fem.Vector

	value, noise       float64
	doubt, suspicion   float64 // the error that the samples show, and the energy that may hide between them
	doubted, suspected int     // the directions to cut for each
}

// integrate returns ∫ ∇e·A∇e + ce² over the cell with the given corners, in lexicographic order.
// Where |∇e|² is below noise, rounding has made it.
func (c *cubature) integrate(material *problem.Material, dim int, corners [8]fem.Vector, cell mappedCell, noise float64) float64 {
	c.material, c.dim, c.cell, c.noise = material, dim, cell, noise
	whole := errorPiece{corners: corners, width: fem.Vector{1, 1, 1}}
	searches := 0
	if c.watch.use(material.Exact, dim) {
		searches = mostSearches
	}
	c.evaluate(&whole, searches > 0)
	c.pieces = append(c.pieces[:0], whole)
	tail := newSingularTail(&whole, dim)
	for splits := 0; ; splits++ {
		total, worst, direction, search := c.survey(searches > 0)
		if worst == nil || splits == mostSplits {
			return total + tail.sum()
		}
		step := worst.step(dim, direction)
		length := math.Sqrt(fem.Dot(&step, &step))
		if length < tail.shortest {
			if worst.suspicion = 0; !search {
				worst.doubt, tail.reached = 0, true
			}
			continue
		}
		if search {
			searches--
		}
		before, other := worst.value, worst.halve(dim, direction)
		c.evaluate(worst, searches > 0)
		c.evaluate(&other, searches > 0)
		tail.record(length, worst.value+other.value-before)
		c.pieces = append(c.pieces, other)
	}
}

// survey adds up the pieces, and picks the next to be cut, unless the sum is accurate.
func (c *cubature) survey(maySearch bool) (total float64, worst *errorPiece, direction int, search bool) {
	var doubt, noise, largest float64
	for k := range c.pieces {
		p := &c.pieces[k]
		if total, doubt, noise = total+p.value, doubt+p.doubt, noise+p.noise; p.doubt > largest {
			worst, largest, direction, search = p, p.doubt, p.doubted, false
		}
		if !maySearch {
			continue
		}
		if doubt += p.suspicion; p.suspicion > largest {
			worst, largest, direction, search = p, p.suspicion, p.suspected, true
		}
	}
	if doubt <= cubatureTolerance*total+math.Sqrt(noise)*math.Sqrt(total+noise) {
		worst = nil
	}
	return total, worst, direction, search
}

// step is the largest extent, axis by axis, of the piece's edges in a direction.
func (p *errorPiece) step(dim, direction int) (step fem.Vector) {
	for i := range 1 << dim {
		for a := range dim {
			step[a] = max(step[a], math.Abs(p.corners[i][a]-p.corners[i&^(1<<direction)][a]))
		}
	}
	return step
}

// halve keeps the lower half in a direction, and returns the upper one.
func (p *errorPiece) halve(dim, direction int) errorPiece {
	p.width[direction] /= 2
	upper, bit := *p, 1<<direction
	upper.low[direction] += p.width[direction]
	for i := range 1 << dim {
		for a := 0; a < dim && i&bit == 0; a++ {
			middle := (p.corners[i][a] + p.corners[i|bit][a]) / 2
			p.corners[i|bit][a], upper.corners[i][a] = middle, middle
		}
	}
	return upper
}

// gauss holds the rule on [0, 1], and at its nodes the Legendre polynomials of degree 2 to 5, of mean square 1.
var gauss = func() (g struct {
	nodes, weights [gaussPoints]float64
	legendre       [4][gaussPoints]float64
}) {
	rule := fem.SimplexRule(1, 2*gaussPoints-1)
	for q, weight := range rule.Weights {
		g.nodes[q], g.weights[q] = rule.Point(q)[1], weight
		t := 2*g.nodes[q] - 1
		for k, before, p := 1.0, 1.0, t; k < gaussPoints-1; k++ {
			before, p = p, ((2*k+1)*t*p-k*before)/(k+1)
			g.legendre[int(k)-1][q] = p * math.Sqrt(2*k+3)
		}
	}
	return g
}()

// spread writes a multilinear function, given at the corners, at the points.
func spread(dst *[piecePoints]float64, corners *[8]float64, dim int) {
	for k, at := 0, 0; k < gaussPoints && (k == 0 || dim == 3); k++ {
		square := [4]float64(corners[:4])
		for i := 0; i < 4 && dim == 3; i++ {
			square[i] += gauss.nodes[k] * (corners[4+i] - corners[i])
		}
		for _, t := range &gauss.nodes {
			from, to := square[0]+t*(square[2]-square[0]), square[1]+t*(square[3]-square[1])
			for _, s := range &gauss.nodes {
				dst[at] = from + s*(to-from)
				at++
			}
		}
	}
}

// sample evaluates both solutions and the coefficients at the points of the piece.
func (c *cubature) sample(p *errorPiece) {
	n := [4]int{2: gaussPoints * gaussPoints, 3: piecePoints}[c.dim]
	c.own.n, c.at.X[2] = n, nil
	for a := range c.dim {
		var x, reference [8]float64
		for i := range x {
			x[i], reference[i] = p.corners[i][a], p.low[a]+float64(i>>a&1)*p.width[a]
		}
		spread(&c.own.x[a], &x, c.dim)
		spread(&c.own.reference[a], &reference, c.dim)
		c.at.X[a] = c.own.x[a][:n]
	}
	c.cell.discrete(&c.own)
	c.material.Exact.EvalGradient(c.value[:n], [3][]float64{c.slope[0][:n], c.slope[1][:n], c.slope[2][:n]}, &c.at)
	var tensor [6][]float64
	for k := range tensor {
		tensor[k] = c.tensor[k][:n]
	}
	c.material.Diffusion.Eval(tensor, &c.at)
	c.material.Reaction.Eval(c.reaction[:n], &c.at)
}

// evaluate sets the piece's value and what is known of its error.
func (c *cubature) evaluate(p *errorPiece, search bool) {
	c.sample(p)
	var marginals [3][gaussPoints]float64
	var capacity, steepest float64 // ∫ trace A, and the largest |∇e|²
	size := p.width[0] * p.width[1] * p.width[2]
	p.value = 0
	for q := range c.own.n {
		i, j, k := q%gaussPoints, q/gaussPoints%gaussPoints, q/(gaussPoints*gaussPoints)
		weight := size * c.own.jacobian[q] * gauss.weights[i] * gauss.weights[j]
		a := problem.Symmetric{0: c.tensor[0][q], 1: c.tensor[1][q], 3: c.tensor[3][q]}
		e, slope := c.value[q]-c.own.u[q], fem.Vector{c.slope[0][q] - c.own.grad[0][q], c.slope[1][q] - c.own.grad[1][q]}
		if c.dim == 3 {
			weight, slope[2] = weight*gauss.weights[k], c.slope[2][q]-c.own.grad[2][q]
			a[2], a[4], a[5] = c.tensor[2][q], c.tensor[4][q], c.tensor[5][q]
		}
		// A point that rounding has put on a singularity has no measure.
		if part := weight * (a.Dot(slope, slope) + c.reaction[q]*e*e); part <= math.MaxFloat64 {
			p.value, capacity, steepest = p.value+part, capacity+weight*(a[0]+a[1]+a[2]), max(steepest, fem.Dot(&slope, &slope))
			marginals[0][i], marginals[1][j], marginals[2][k] = marginals[0][i]+part, marginals[1][j]+part, marginals[2][k]+part
		}
	}
	p.doubt, p.suspicion, p.noise = 0, 0, capacity*c.noise
	for direction := range c.dim {
		if doubt := gaussError(&marginals[direction], p.value); doubt > p.doubt {
			p.doubt, p.doubted = doubt, direction
		}
	}
	if search {
		c.suspect(p, capacity, math.Sqrt(steepest+c.noise))
	}
}

// gaussError extrapolates the decay of the Legendre coefficients of weighted samples to the degree that the rule misses.
func gaussError(weighted *[gaussPoints]float64, total float64) float64 {
	var sizes [2]float64
	for k := range gauss.legendre {
		coefficient := 0.0
		for q, part := range weighted {
			coefficient += part * gauss.legendre[k][q]
		}
		sizes[k/2] += math.Abs(coefficient)
	}
	if sizes[1] == 0 {
		return 0
	}
	decay := min(1, 3*max(sizes[1]/max(sizes[0], sizes[1]), math.Sqrt(sizes[1]/total)))
	return sizes[1] * decay * decay * decay / 27
}

// suspect sets the suspicion of a piece whose samples are at hand. Where u is not smooth, only its values have
// useful enclosures; but a singularity shows from afar.
func (c *cubature) suspect(p *errorPiece, capacity, steepest float64) {
	const margin = slack / 4 // steepest is a maximum, not a mean
	low, high := p.corners[0], p.corners[0]
	for _, corner := range p.corners[:1<<c.dim] {
		for a, x := range corner {
			low[a], high[a] = min(low[a], x), max(high[a], x)
		}
	}
	f, largest := c.watch.enclose(low, high), 0.0
	if !f.smooth {
		f.curvature = fem.Vector{1, 1, 1}
	}
	for direction := range c.dim {
		step := p.step(c.dim, direction)
		if change := f.change(&step); change > largest {
			largest, p.suspected = change, direction
		}
	}
	if !f.smooth {
		values := c.value[:c.own.n]
		largest = max(0, f.spread-margin*(slices.Max(values)-slices.Min(values))) / largest
	}
	if largest > margin*steepest {
		p.suspicion = min(capacity*largest*largest, 1e280*p.width[0]*p.width[1]*p.width[2])
	}
}

// singularTail sums what subdivision would gain below the shortest length that float64 resolves. Near a
// singularity like r^γ the gains of successive halvings form a geometric series, for γ = 0.1 a slow one.
type singularTail struct {
	shortest float64
	octaves  int        // in each of the two stretches of lengths
	gains    [2]float64 // of the last stretch above shortest, and of the one before
	reached  bool
}

func newSingularTail(whole *errorPiece, dim int) singularTail {
	var size, reach float64
	for _, corner := range whole.corners[:1<<dim] {
		for a, x := range corner {
			size, reach = max(size, math.Abs(x-whole.corners[0][a])), max(reach, math.Abs(x))
		}
	}
	shortest := min(0x1p-41*reach, 0x1p-6*size)
	return singularTail{shortest: shortest, octaves: min(6, math.Ilogb(size/shortest)/3)}
}

func (t *singularTail) record(length, gain float64) {
	if stretch := math.Ilogb(length/t.shortest) / t.octaves; stretch < len(t.gains) {
		t.gains[stretch] += gain
	}
}

func (t *singularTail) sum() float64 {
	if ratio := t.gains[0] / t.gains[1]; t.reached && t.gains[0] > 0 && ratio > 0 && ratio < 0.99 {
		return t.gains[0] * ratio / (1 - ratio)
	}
	return 0
}
