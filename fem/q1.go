package fem

import (
	"sync"

	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// q1Space has a node at each vertex of a mesh of boxes. A hanging one is the mean of its parents.
type q1Space struct{}

func (q1Space) nodes(s *Solution) int                         { return s.Mesh.NumVertices() }
func (q1Space) vertexValues(s *Solution) []float64            { return s.U }
func (q1Space) start(_ *Solution, values []float64) []float64 { return values }
func (q1Space) meanFlux(s *Solution) []float64                { return q1MeanFlux.Of(s) }

func (q1Space) unknowns(s *Solution) int { return p1Space{}.unknowns(s) }

func (q1Space) complete(s *Solution) { s.Constrain(s.U) }

// Constrain sets a function's values at the hanging vertices.
func (s *Solution) Constrain(u []float64) {
	m := s.Mesh
	s.Team.For(len(m.Hanging), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			if m.Hanging[v] {
				parents, sum := m.ParentsOf(int32(v)), 0.0
				for _, parent := range parents {
					sum += u[parent]
				}
				u[v] = sum / float64(len(parents))
			}
		}
	})
}

// Condense moves the loads of hanging vertices to their parents: the transpose of Constrain.
func (s *Solution) Condense(load []float64) { condense(s.Mesh, load) }

// condense moves the loads of hanging vertices to their parents: the transpose of Constrain.
func condense(m *mesh.Mesh, load []float64) {
	for v, hangs := range m.Hanging {
		if hangs {
			parents := m.ParentsOf(int32(v))
			for _, parent := range parents {
				load[parent] += load[v] / float64(len(parents))
			}
			load[v] = 0
		}
	}
}

// Masters returns the corners of the resolved cell whose mean corner i of a box is, one bit for each, and their number.
func Masters(h mesh.Hang, i int) (corners uint8, count int) {
	if !h.Has(i) {
		return 1 << i, 1
	}
	span := i ^ h.Child()
	for part := span; ; part = (part - 1) & span {
		corners, count = corners|1<<(h.Child()^part), count+1
		if part == 0 {
			return corners, count
		}
	}
}

// q1Tables turn what is sampled at the points of a rule into the entries of the element matrix below its diagonal.
type q1Tables struct{ stiffness, mass []float64 }

var q1TablesByRule sync.Map

func q1TablesOf(dim int, rule *Rule) *q1Tables {
	if t, ok := q1TablesByRule.Load(rule); ok {
		return t.(*q1Tables)
	}
	t, n := &q1Tables{}, rule.Corners
	for i := range n {
		for j := range i {
			for q, weight := range rule.Weights {
				t.mass = append(t.mass, weight*rule.Point(q)[i]*rule.Point(q)[j])
				slopes := rule.Slopes[q*dim*n:]
				for _, axes := range MetricAxes(dim) {
					product := slopes[axes[0]*n+i] * slopes[axes[1]*n+j]
					if axes[0] != axes[1] {
						product += slopes[axes[1]*n+i] * slopes[axes[0]*n+j]
					}
					t.stiffness = append(t.stiffness, weight*product)
				}
			}
		}
	}
	q1TablesByRule.Store(rule, t)
	return t
}

// q1Uniform is the table of the stiffness for a Uniform batch, in 2D and 3D. Its entries are rounded to the
// 36ths that they are, so that what cancels gives exactly 0.
var q1Uniform = sync.OnceValue(func() (tables [2][]float64) {
	for k := range tables {
		rule, m := BoxRule(k+2, 3), len(MetricAxes(k+2))
		all := q1TablesOf(k+2, rule).stiffness
		tables[k] = make([]float64, len(all)/len(rule.Weights))
		for at, value := range all {
			tables[k][at/(m*len(rule.Weights))*m+at%m] += value
		}
		for at, value := range tables[k] {
			tables[k][at] = float64(int(36*value+100.5)-100) / 36
		}
	}
	return tables
})

// q1Matrices are the element matrices of a batch in the form of a Matrix.
type q1Matrices struct {
	pairs, mass  [28]Row // entry (i, j), for j < i, is at i(i−1)/2 + j
	sums, values [8]Row
	metric       [6]Row
	reactive     bool
	couplings    [8]couplings // by corner
}

func (k *q1Matrices) compute(b *Batch) {
	pairs := k.pairs[:b.Corners*(b.Corners-1)/2]
	if b.Uniform() {
		b.Metric(k.metric[:], b.MeanDiffusion(1))
		kernels.Mix(pairs, q1Uniform()[b.Dim-2], k.metric[:len(MetricAxes(b.Dim))])
	} else {
		rule := BoxRule(b.Dim, DataDegree)
		if _, constant := b.Material.Diffusion.Constant(); constant {
			rule = BoxRule(b.Dim, 3)
		}
		metric, _ := b.SampleMetric(rule)
		kernels.Mix(pairs, q1TablesOf(b.Dim, rule).stiffness, metric)
	}
	k.reactive = !IsZero(b.Material.Reaction)
	if k.reactive {
		k.addReaction(b, pairs)
	}
	b.eachRobin(func(l int, mass *cornerMatrix) {
		if !k.reactive {
			k.reactive, k.sums = true, [8]Row{}
		}
		for at, ends := range pairEnds[:len(pairs)] {
			pairs[at][l] += mass[ends[0]][ends[1]]
		}
		for i := range b.Corners {
			k.sums[i][l] += mass.rowSum(i)
		}
	})
}

func (k *q1Matrices) addReaction(b *Batch, pairs []Row) {
	c := b.Material.Reaction
	rule := b.RuleFor(c, 2)
	samples := b.TimesVolume(b.Sample(c, rule), rule)
	kernels.Mix(k.mass[:len(pairs)], q1TablesOf(b.Dim, rule).mass, samples)
	for e := range pairs {
		kernels.Add(&pairs[e], &pairs[e], &k.mass[e])
	}
	b.Moments(k.sums[:], rule, samples)
}

func (q1Space) assemble(s *Solution) (*System, error) {
	constraints, local := s.Mesh.Constraints(s.Team), Scratch[q1Matrices](s)
	return s.assembleVertices(func(worker int, system *blockSystem, b *Batch) {
		k, n, source := local.Of(worker), b.Corners, b.Material.Source
		k.compute(b)
		k.findCouplings(b)
		loaded := !IsZero(source)
		if loaded {
			rule := b.RuleFor(source, 1)
			b.Moments(k.values[:], rule, b.TimesVolume(b.Sample(source, rule), rule))
		}
		var box boxMatrix
		for l := range b.N {
			cell, h := system.cellsFrom(b.Lo + l)[:n], constraints.Of(b.Lo+l)
			if h == 0 {
				system.addLane(k, l, cell)
			} else {
				box.take(k, l, n)
				box.constrain(n, h)
				system.addBox(&box, cell)
			}
			if loaded {
				system.addLoads(cell, h, &k.values, l)
			}
		}
	})
}

// addMoments adds the integrals of a sampled function times the shape functions to load.
func (b *Batch) addMoments(load []float64, samples []Row, rule *Rule) {
	b.Moments(b.corners[:], rule, b.TimesVolume(samples, rule))
	for l := range b.N {
		for i, v := range b.Cells[l*b.Corners:][:b.Corners] {
			load[v] += b.corners[i&7][l&laneMask]
		}
	}
}

func (b *Batch) addFieldLoad(load []float64, f *problem.Field) {
	if !IsZero(f) {
		rule := b.RuleFor(f, 1)
		b.addMoments(load, b.Sample(f, rule), rule)
	}
}

func (q1Space) addLoad(s *Solution, load []float64) {
	s.EachColouredBatch(func(_ int, b *Batch) { b.addFieldLoad(load, b.Material.Source) })
}

// GoalLoad returns, from Borrow, the integral of the Goal times the basis function of each vertex of a Q1 solution.
//
// Deprecated: It only exposes internals. Use the quantities of adapt.Config.
func (s *Solution) GoalLoad() []float64 {
	load := Borrow[float64](s, s.Mesh.NumVertices())
	s.EachColouredBatch(func(_ int, b *Batch) { b.addFieldLoad(load, s.Goal) })
	condense(s.Mesh, load)
	return load
}

func (q1Space) masses(s *Solution) []float64 {
	masses, rule, local := Borrow[float64](s, len(s.U)), BoxRule(s.Mesh.Dim(), 3), Scratch[q1Matrices](s)
	s.EachColouredBatch(func(worker int, b *Batch) {
		samples := local.Of(worker).values[:b.Corners]
		fill(Flat(samples), 1)
		b.addMoments(masses, samples, rule)
	})
	condense(s.Mesh, masses)
	return masses
}

func (q1Space) energy(s *Solution) float64 {
	local := Scratch[q1Matrices](s)
	return s.SumBatches(s.Owned, func(worker int, b *Batch) (sum float64) {
		k := local.Of(worker)
		k.compute(b)
		b.Gather(k.values[:], s.U)
		for i, at := 0, 0; i < b.Corners; i++ {
			for j := range i {
				for l, entry := range k.pairs[at][:b.N] {
					sum -= entry * square(k.values[i][l]-k.values[j][l])
				}
				at++
			}
			for l := 0; k.reactive && l < b.N; l++ {
				sum += k.sums[i][l] * square(k.values[i][l])
			}
		}
		return sum
	})
}

// BoxGradient sets dst, by axis, to the gradient at the point q that the batch is at.
func (b *Batch) BoxGradient(dst *[3]Row, values []Row, rule *Rule, q int) {
	slopes := b.corners[:b.Dim]
	kernels.Mix(slopes, rule.Slopes[q*b.Dim*b.Corners:], values[:b.Corners])
	*dst = [3]Row{}
	for i := range slopes {
		for a := range b.Dim {
			kernels.AddDot(&dst[a], slopes[i:i+1], b.Grad[i+1][a:])
		}
	}
}

var q1MeanFlux = Derive(func(s *Solution) []float64 {
	type scratch struct {
		values [8]Row
		grad   [3]Row
	}
	dim, local := s.Mesh.Dim(), Scratch[scratch](s)
	flux := Keep[float64](s, dim*s.Mesh.NumCells())
	s.EachBatch(s.Mesh.NumCells(), func(worker int, b *Batch) {
		w, out, rule := local.Of(worker), flux[dim*b.Lo:][:dim*b.N], BoxRule(dim, 3)
		if b.Uniform() {
			rule = BoxRule(dim, 1)
		}
		var volume Row
		b.Gather(w.values[:], s.U)
		b.EachPoint(rule, func(q int, a *[6]Row) {
			b.BoxGradient(&w.grad, w.values[:], rule, q)
			for l := range b.N {
				tensor, weight := TensorAt(a, l), rule.Weights[q]*b.Volume[l]
				sigma := tensor.Apply(Vector{w.grad[0][l], w.grad[1][l], w.grad[2][l]})
				for axis := range dim {
					out[dim*l+axis] += weight * sigma[axis]
				}
				volume[l] += weight
			}
		})
		for k := range out {
			out[k] /= volume[k/dim]
		}
	})
	return flux
})
