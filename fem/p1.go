package fem

import (
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// p1Space has a node at each vertex.
type p1Space struct{}

func (p1Space) nodes(s *Solution) int                         { return s.Mesh.NumVertices() }
func (p1Space) complete(*Solution)                            {}
func (p1Space) vertexValues(s *Solution) []float64            { return s.U }
func (p1Space) start(_ *Solution, values []float64) []float64 { return values }

func (p1Space) unknowns(s *Solution) int {
	labels, hanging := s.DirichletLabels(), s.Mesh.Hanging
	return int(s.Team.Sum(len(labels), 4*par.Grain, func(_, lo, hi int) float64 {
		n := 0
		for v := lo; v < hi; v++ {
			if labels[v] == mesh.Inner && (hanging == nil || !hanging[v]) {
				n++
			}
		}
		return float64(n)
	}))
}

// p1Matrices are the element matrices of a batch, in the form of a Matrix.
type p1Matrices struct {
	Pairs    [6]Row // the entries off the diagonal, in the order of Shape.EdgeCorners
	Sums     [4]Row // of the rows; set only if Reactive
	Reactive bool

	products []float64
}

// compute sets k for the batch.
func (k *p1Matrices) compute(b *Batch) {
	b.meanStiffness(&k.Pairs)
	k.Reactive = !IsZero(b.Material.Reaction)
	if k.Reactive {
		k.addReaction(b)
	}
	b.eachRobin(func(l int, mass *cornerMatrix) { k.addLane(b, l, mass) })
}

// addLane adds a matrix to that of one cell.
func (k *p1Matrices) addLane(b *Batch, l int, entries *cornerMatrix) {
	if !k.Reactive {
		k.Reactive, k.Sums = true, [4]Row{}
	}
	for e, pair := range b.Shape.EdgeCorners() {
		k.Pairs[e][l] += entries[pair[0]][pair[1]]
	}
	for i := range b.Corners {
		k.Sums[i][l] += entries.rowSum(i)
	}
}

func (k *p1Matrices) addReaction(b *Batch) {
	c := b.Material.Reaction
	rule := b.RuleFor(c, 2)
	samples, pairs := b.weighted(b.Sample(c, rule), rule), simplexOf(b.Dim).EdgeCorners()
	k.products = k.products[:0]
	for _, pair := range pairs {
		for q, weight := range rule.Weights {
			k.products = append(k.products, weight*rule.Point(q)[pair[0]]*rule.Point(q)[pair[1]])
		}
	}
	for e := range pairs {
		kernels.Mix(k.Sums[:1], k.products[e*len(samples):], samples)
		for l, mean := range &k.Sums[0] {
			k.Pairs[e][l] += b.Volume[l] * mean
		}
	}
	b.Moments(k.Sums[:], rule, samples)
	for i := range b.Dim + 1 {
		for l, volume := range &b.Volume {
			k.Sums[i][l] *= volume
		}
	}
}

type p1Scratch struct {
	matrices     p1Matrices
	load, values [4]Row
}

func (p1Space) assemble(s *Solution) (*System, error) {
	local := Scratch[p1Scratch](s)
	return s.assembleVertices(func(worker int, system *blockSystem, b *Batch) {
		w, cells := local.Of(worker), system.cellsFrom(b.Lo)
		w.matrices.compute(b)
		if b.Dim == 2 {
			system.addTriangles(b, &w.matrices.Pairs)
		} else {
			system.addTetrahedra(b, &w.matrices.Pairs)
		}
		if w.matrices.Reactive {
			b.scatter(system.sums, cells, w.matrices.Sums[:], &ones)
		}
		b.addLoad(system.load, cells, &w.load)
	})
}

var ones = Filled(1)

func (b *Batch) addLoad(load []float64, cells []int32, moments *[4]Row) {
	if !IsZero(b.Material.Source) {
		b.FieldMoments(moments[:], b.Material.Source)
		b.scatter(load, cells, moments[:], &b.Volume)
	}
}

// scatter adds factor times rows[i] to dst at corner i of each cell, as cells numbers it.
func (b *Batch) scatter(dst []float64, cells []int32, rows []Row, factor *Row) {
	n := b.Dim + 1
	for l := range b.N {
		v := cells[n*l:][:n]
		l &= laneMask
		f := factor[l]
		dst[v[0]] += f * rows[0][l]
		dst[v[1]] += f * rows[1][l]
		dst[v[2]] += f * rows[2][l]
		if len(v) > 3 {
			dst[v[3]] += f * rows[3][l]
		}
	}
}

func (p1Space) addLoad(s *Solution, load []float64) {
	local := Scratch[p1Scratch](s)
	s.EachColouredBatch(func(worker int, b *Batch) { b.addLoad(load, b.Cells, &local.Of(worker).load) })
}

func (p1Space) masses(s *Solution) []float64 {
	masses := Borrow[float64](s, len(s.U))
	s.EachColouredBatch(func(_ int, b *Batch) {
		b.shapeIntegrals(b.corners[:])
		b.scatter(masses, b.Cells, b.corners[:], &ones)
	})
	return masses
}

func (p1Space) energy(s *Solution) float64 {
	local := Scratch[p1Scratch](s)
	return s.SumBatches(s.Owned, func(worker int, b *Batch) float64 {
		w := local.Of(worker)
		w.matrices.compute(b)
		b.Gather(w.values[:], s.U)
		return w.matrices.energy(b, &w.values)
	})
}

// energy adds up u·Ku over the batch.
func (k *p1Matrices) energy(b *Batch, u *[4]Row) (sum float64) {
	for e, pair := range simplexOf(b.Dim).EdgeCorners() {
		p, q := u[pair[0]][:b.N], u[pair[1]][:b.N]
		for l, entry := range k.Pairs[e][:b.N] {
			sum -= entry * square(p[l]-q[l])
		}
	}
	for i := 0; k.Reactive && i <= b.Dim; i++ {
		for l, value := range u[i][:b.N] {
			sum += k.Sums[i][l] * value * value
		}
	}
	return sum
}

func (p1Space) meanFlux(s *Solution) []float64 { return p1MeanFlux.Of(s) }

var p1MeanFlux = Derive(func(s *Solution) []float64 {
	return s.linearFlux(func(b *Batch, values *[4]Row) { b.Gather(values[:], s.U) })
})

// linearFlux is MeanFlux of a function that is linear on each cell, with the corner values that gather gives.
func (s *Solution) linearFlux(gather func(b *Batch, values *[4]Row)) []float64 {
	type scratch struct {
		values [4]Row
		grad   [3]Row
	}
	dim, local := s.Mesh.Dim(), Scratch[scratch](s)
	flux := Keep[float64](s, dim*s.Mesh.NumCells())
	s.EachBatch(s.Mesh.NumCells(), func(worker int, b *Batch) {
		w, a, out := local.Of(worker), b.MeanDiffusion(DataDegree), flux[dim*b.Lo:]
		gather(b, &w.values)
		b.Gradient(&w.grad, &w.values)
		for l := range b.N {
			sigma := out[dim*l:][:dim]
			l &= laneMask
			x, y, z := w.grad[0][l], w.grad[1][l], w.grad[2][l]
			sigma[0], sigma[1] = a[0][l]*x+a[3][l]*y+a[4][l]*z, a[3][l]*x+a[1][l]*y+a[5][l]*z
			if len(sigma) > 2 {
				sigma[2] = a[4][l]*x + a[5][l]*y + a[2][l]*z
			}
		}
	})
	return flux
}
