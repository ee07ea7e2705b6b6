package fem

import (
	"math"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// crSpace is the element of Crouzeix and Raviart. It has a node at the centroid of each facet, whose basis
// function is 1 − dλ_i in the cells on either side. Loads take the means of f on cells and of g on facets.
type crSpace struct{}

func (crSpace) nodes(s *Solution) int              { return s.Mesh.Facets(s.Team).Len }
func (crSpace) complete(*Solution)                 {}
func (crSpace) vertexValues(s *Solution) []float64 { return crVertexValues.Of(s) }
func (crSpace) meanFlux(s *Solution) []float64     { return crMeanFlux.Of(s) }

func (space crSpace) unknowns(s *Solution) int { return space.nodes(s) - len(s.Boundary().Dirichlet) }

func (crSpace) start(s *Solution, vertexValues []float64) []float64 {
	defer Return(s, vertexValues)
	return s.atFacets(vertexValues)
}

// atFacets returns a P1 function at the centroids of the facets, in an array from Borrow.
func (s *Solution) atFacets(values []float64) []float64 {
	m, facets := s.Mesh, s.Mesh.Facets(s.Team)
	u, n, share := Borrow[float64](s, facets.Len), m.Dim()+1, 1/float64(m.Dim())
	m.EachBlock(s.Team, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			cell, sum := m.Cells[c*n:c*n+n], 0.0
			for _, v := range cell {
				sum += values[v]
			}
			for i, f := range facets.OfCell[c*n : c*n+n] {
				u[f] = share * (sum - values[cell[i]])
			}
		}
	})
	return u
}

// AsCR returns a P1 solution on a whole mesh as a new CR solution.
//
// Deprecated: It only exposes internals. Use the estimators mixed and least-squares.
func (s *Solution) AsCR() *Solution {
	s.Facets() // charged to s
	return NewSolution(s.Team, s.Problem, s.Mesh, CR, s.atFacets(s.U))
}

// crMatrices are the element matrices of a batch in the form of p1Matrices, with facets for corners.
type crMatrices struct {
	p1Matrices
	load, values [4]Row
}

func (k *crMatrices) stiffness(b *Batch) {
	b.meanStiffness(&k.Pairs)
	k.Reactive = false
	entries, scale := Flat(k.Pairs[:b.Dim*(b.Dim+1)/2]), float64(b.Dim*b.Dim)
	for i := range entries {
		entries[i] *= scale
	}
}

func (k *crMatrices) compute(b *Batch) {
	k.stiffness(b)
	k.Reactive = !IsZero(b.Material.Reaction)
	if k.Reactive {
		k.addReaction(b)
	}
	b.eachRobin(func(l int, mass *cornerMatrix) { k.addLane(b, l, mass.onFacets(b.Dim)) })
}

// onFacets turns a matrix for the barycentric coordinates into that for the functions 1 − dλ_i.
func (m *cornerMatrix) onFacets(dim int) *cornerMatrix {
	var sums [4]float64
	total, d := 0.0, float64(dim)
	for i := range dim + 1 {
		sums[i] = m.rowSum(i)
		total += sums[i]
	}
	for i := range dim + 1 {
		for j := range dim + 1 {
			m[i][j] = total - d*(sums[i]+sums[j]) + d*d*m[i][j]
		}
	}
	return m
}

func (k *crMatrices) addReaction(b *Batch) {
	c := b.Material.Reaction
	rule, d := b.RuleFor(c, 2), float64(b.Dim)
	samples := b.weighted(b.Sample(c, rule), rule)
	// add adds ∫ c φ_i φ_j to dst, where φ_j is 1 for a negative j.
	add := func(dst *Row, i, j int) {
		k.products = k.products[:0]
		for q, weight := range rule.Weights {
			if weight *= 1 - d*rule.Point(q)[i]; j >= 0 {
				weight *= 1 - d*rule.Point(q)[j]
			}
			k.products = append(k.products, weight)
		}
		kernels.Mix(k.load[:1], k.products, samples)
		for l, mean := range &k.load[0] {
			dst[l] += b.Volume[l] * mean
		}
	}
	for e, pair := range simplexOf(b.Dim).EdgeCorners() {
		add(&k.Pairs[e], pair[0], pair[1])
	}
	k.Sums = [4]Row{}
	for i := range b.Dim + 1 {
		add(&k.Sums[i], i, -1)
	}
}

func (crSpace) assemble(s *Solution) (*System, error) {
	m, facets, sides := s.Mesh, s.Mesh.Facets(s.Team).OfCell, s.Boundary().Dirichlet
	m.FreeStars()
	samplers, centroid := Scratch[FacetSampler](s), FacetRule(m.Shape, 1)
	s.Team.For(len(sides), 256, func(worker, lo, hi int) {
		for _, side := range sides[lo:hi] {
			value := s.Condition(side.Cell(), side.Index()).Value
			s.U[facets[side.Cell()*(m.Dim()+1)+side.Index()]] = samplers.Of(worker).Sample(m, side, value, centroid)[0]
		}
	})
	return s.assembleCR(func(b *Batch, k *crMatrices) { k.withLoad(b) })
}

// withLoad is compute, and leaves each cell's whole load in load[0].
func (k *crMatrices) withLoad(b *Batch) {
	k.compute(b)
	b.FieldMoments(k.load[:], b.Material.Source)
	for l, volume := range &b.Volume {
		k.load[0][l] = volume * (k.load[0][l] + k.load[1][l] + k.load[2][l] + float64(b.Dim-2)*k.load[3][l])
	}
}

// NonconformingOutflows returns, from Borrow, each cell's part of a(u_h, φ) − (f, φ) for the basis function of each of
// its facets. Those of a CR solution are the outflows of a field that is in equilibrium as far as the solve was exact.
func (s *Solution) NonconformingOutflows() []float64 {
	return s.crOutflows(func(b *Batch, k *crMatrices) { k.withLoad(b) })
}

// HybridOutflows is NonconformingOutflows for the system of AssembleHybrid.
//
// Deprecated: It only exposes internals. Use the estimators mixed and least-squares.
func (s *Solution) HybridOutflows(loads, penalties []float64) []float64 {
	return s.crOutflows(hybridElement(loads, penalties))
}

func (s *Solution) crOutflows(element func(b *Batch, k *crMatrices)) []float64 {
	outflows, local, u, n := Borrow[float64](s, len(s.Mesh.Cells)), Scratch[crMatrices](s), s.Linear(), s.Mesh.Dim()+1
	s.EachBatch(s.Mesh.NumCells(), func(worker int, b *Batch) {
		k, dst := local.Of(worker), outflows[n*b.Lo:]
		element(b, k)
		u.Nodal(&k.values, b)
		for i := range n {
			for l := range b.N {
				sum := -k.load[0][l] / float64(n)
				for _, other := range otherFacets[n-3][i][:n-1] {
					sum += k.Pairs[other.pair][l] * (k.values[other.facet][l] - k.values[i][l])
				}
				if k.Reactive {
					sum += k.Sums[i][l] * k.values[i][l]
				}
				dst[n*l+i] = sum
			}
		}
	})
	return outflows
}

// AssembleHybrid returns, for a CR solution w, the system of a hybridised mixed method:
//
//	Σ_K (A∇w, ∇v)_K + penalties[K]·w̄·v̄ = Σ_K loads[K]·v̄ + Σ_F v(x_F) ∫_F g,
//
// where a bar is the mean over K and F runs over the Neumann facets. The problem's f, c and u_D play no part: at
// Dirichlet facets w keeps the values that it has.
//
// Deprecated: It only exposes internals. Use the estimators mixed and least-squares.
func (s *Solution) AssembleHybrid(loads, penalties []float64) (*System, error) {
	return s.assembleCR(hybridElement(loads, penalties))
}

func hybridElement(loads, penalties []float64) func(*Batch, *crMatrices) {
	return func(b *Batch, k *crMatrices) {
		k.stiffness(b)
		copy(k.load[0][:], loads[b.Lo:][:b.N])
		k.Reactive = true
		n := b.Dim + 1
		for l, penalty := range penalties[b.Lo:][:b.N] {
			for e := range n * b.Dim / 2 {
				k.Pairs[e][l] += penalty / float64(n*n)
			}
			for i := range n {
				k.Sums[i][l] = penalty / float64(n)
			}
		}
	}
}

// assembleCR builds the system from what element leaves in k: the matrices, and in load[0] each cell's whole load.
func (s *Solution) assembleCR(element func(b *Batch, k *crMatrices)) (*System, error) {
	m, facets, dim := s.Mesh, s.Mesh.Facets(s.Team), s.Mesh.Dim()
	n, width := facets.Len, 2*dim
	if n*width > math.MaxInt32 {
		return nil, mesh.ErrTooLarge
	}
	y := &System{
		Matrix: Matrix{Start: mem.Zeros[int32](s.Team, n+1), Cols: mem.Zeros[int32](s.Team, n*width), Values: mem.Zeros[float64](s.Team, n*width), Sums: mem.Zeros[float64](s.Team, n)},
		Load:   mem.Zeros[float64](s.Team, n), Fixed: mem.Zeros[bool](s.Team, n), Lineage: lineage(m),
	}
	s.Team.For(n+1, 8*CellGrain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			y.Start[i] = int32(i * width)
		}
	})
	local := Scratch[crMatrices](s)
	s.EachColouredBatch(func(worker int, b *Batch) {
		k := local.Of(worker)
		element(b, k)
		y.addCR(b, k, facets.OfCell[b.Lo*(dim+1):])
	})
	node := func(side mesh.Side) int32 { return facets.OfCell[side.Cell()*(dim+1)+side.Index()] }
	for _, side := range s.Boundary().Dirichlet {
		y.Fixed[node(side)] = true
	}
	for k, load := range s.NeumannLoads() {
		side := s.Boundary().Neumann[k/dim]
		y.Load[node(side)] += load
		if s.Condition(side.Cell(), side.Index()).Robin == nil {
			continue
		}
		// The matrix has all the moments of h·u, so the load needs those of h·ambient.
		corner := m.Shape.FacetCorners(side.Index())[k%dim]
		for _, i := range m.Shape.FacetCorners(side.Index()) {
			y.Load[node(mesh.SideOf(side.Cell(), i))] += facetsToCorners[dim-2][corner*(dim+1)+i] * load
		}
	}
	y.Eliminate(s.Team, s.U)
	y.Embedding = s.embedP1()
	return y, nil
}

// otherFacets lists, in 2D and 3D, for each facet the others, each with the index of the pair.
var otherFacets = func() (others [2][4][3]struct{ facet, pair int }) {
	for dim := 2; dim <= 3; dim++ {
		var count [4]int
		for e, pair := range simplexOf(dim).EdgeCorners() {
			for k, i := range pair {
				others[dim-2][i][count[i]].facet, others[dim-2][i][count[i]].pair = pair[1-k], e
				count[i]++
			}
		}
	}
	return others
}()

// addCR gives each of a facet's cells one half of its row. A half that stays empty holds zeros, which Eliminate drops.
func (y *System) addCR(b *Batch, k *crMatrices, facets []int32) {
	dim, cols, values := b.Dim, y.Cols, y.Values[:len(y.Cols)]
	others, share := &otherFacets[dim-2], 1/float64(dim+1)
	for l := range b.N {
		nodes := facets[l*(dim+1):][:dim+1]
		l &= laneMask
		load := share * k.load[0][l]
		for i, node := range nodes {
			at := 2 * dim * int(node)
			if cols[at] != cols[at+1] {
				at += dim
			}
			for j, other := range others[i][:dim] {
				cols[at+j], values[at+j] = nodes[other.facet], k.Pairs[other.pair][l]
			}
			if y.Load[node] += load; k.Reactive {
				y.Sums[node] += k.Sums[i][l]
			}
		}
	}
}

// embedP1 makes each free facet the mean of its vertices, of which those on the Dirichlet boundary count as 0.
func (s *Solution) embedP1() *Transfer {
	m, facets, labels, dim := s.Mesh, s.Mesh.Facets(s.Team), s.DirichletLabels(), s.Mesh.Dim()
	t, n := &Transfer{Start: mem.Zeros[int32](s.Team, facets.Len+1), Columns: m.NumVertices()}, dim+1
	m.EachBlock(s.Team, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			var free [4]int32
			for i, v := range m.Cells[c*n : c*n+n] {
				if labels[v] == mesh.Inner {
					free[i&3] = 1
				}
			}
			for i, f := range facets.OfCell[c*n : c*n+n] {
				t.Start[f] = free[0] + free[1] + free[2] + free[3] - free[i&3] // 0 on a Dirichlet facet
			}
		}
	})
	entries := s.Team.Scan(t.Start)
	t.Cols, t.Weights = mem.Zeros[int32](s.Team, entries), mem.Zeros[float32](s.Team, entries)
	m.EachBlock(s.Team, func(_, lo, hi int) {
		share := 1 / float32(dim)
		for c := lo; c < hi; c++ {
			cell := m.Cells[c*n : c*n+n]
			for i, f := range facets.OfCell[c*n : c*n+n] {
				at := t.Start[f]
				for _, other := range otherFacets[dim-2][i][:dim] {
					if v := cell[other.facet]; labels[v] == mesh.Inner {
						t.Cols[at], t.Weights[at] = v, share
						at++
					}
				}
			}
		}
	})
	return t
}

func (crSpace) masses(s *Solution) []float64 {
	masses, facets, n := Borrow[float64](s, len(s.U)), s.Mesh.Facets(s.Team).OfCell, s.Mesh.Dim()+1
	s.EachColouredBatch(func(_ int, b *Batch) {
		b.shapeIntegrals(b.corners[:])
		kernels.Mix(b.corners[n:2*n], facetsToCorners[n-3], b.corners[:n])
		for k, f := range facets[b.Lo*n:][:b.N*n] {
			masses[f] += b.corners[n+k%n][k/n]
		}
	})
	return masses
}

func (crSpace) energy(s *Solution) float64 {
	local, u := Scratch[crMatrices](s), s.Linear()
	return s.SumBatches(s.Owned, func(worker int, b *Batch) float64 {
		k := local.Of(worker)
		k.compute(b)
		u.Nodal(&k.values, b)
		return k.energy(b, &k.values)
	})
}

var crMeanFlux = Derive(func(s *Solution) []float64 {
	u := s.Linear()
	return s.linearFlux(func(b *Batch, values *[4]Row) { u.Corners(values, b) })
})
