package flux

import (
	"context"
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// quadraticTables describes the continuous functions of degree 2 by hats and bubbles: on a simplex those of its corners
// and then of its edges, and on a box those of its nodes.
type quadraticTables struct {
	form        *lanes.Form
	inside, rim []float64 // their means times a function in Λ, and times traces
	mean        []float64
	hats        int // of a simplex, before its bubbles
	onFacet     [6][]int
	bumpEntries [][]float64 // of a simplex's matrix among the edges' bubbles, from the metric
}

func (r *reference) quadraticBasis() (basis []func(fem.Vector) float64) {
	if !r.shape.Simplex() {
		for node := range r.shape.Nodes() {
			basis = append(basis, func(p fem.Vector) float64 {
				value := 1.0
				for a, rest := 0, node; a < r.dim; a, rest = a+1, rest/3 {
					value *= [3]float64{1 - p[a], 4 * p[a] * (1 - p[a]), p[a]}[rest%3]
				}
				return value
			})
		}
		return basis
	}
	for j := range r.corners {
		basis = append(basis, func(p fem.Vector) float64 { return r.hat(j, p) })
	}
	for _, pair := range r.shape.EdgeCorners() {
		basis = append(basis, func(p fem.Vector) float64 { return 4 * r.hat(pair[0], p) * r.hat(pair[1], p) })
	}
	return basis
}

func (r *reference) tabulateQuadratic(lean bool) *quadraticTables {
	basis, rule, t := r.quadraticBasis(), fem.FacetRule(r.shape, 3), &quadraticTables{hats: r.corners}
	if lean {
		basis, t.hats = basis[r.corners:], 0
	}
	n := len(basis)
	t.form = lanes.NewForm(r.dim, n, r.rule,
		func(k, q int) fem.Vector { return r.slope(basis[k], r.point(q)) }, func(k, q int) float64 { return basis[k](r.point(q)) })
	t.mean = lanes.Build(n, 1, func(k, _ int) float64 { return r.integrate(basis[k]) })
	t.inside = lanes.Build(n, r.corners, func(k, j int) float64 {
		return r.integrate(func(p fem.Vector) float64 { return basis[k](p) * r.hat(j, p) })
	})
	t.rim = lanes.Build(n, r.traces, func(k, trace int) (sum float64) {
		var corners []fem.Vector
		for _, j := range r.shape.FacetCorners(trace / r.perFacet) {
			corners = append(corners, r.places[j])
		}
		for q, weight := range rule.Weights {
			sum += weight * rule.Point(q)[trace%r.perFacet] * basis[k](fem.Combine(corners, rule.Point(q)))
		}
		if facet := trace / r.perFacet; math.Abs(sum) < 1e-12 {
			return 0
		} else if !slices.Contains(t.onFacet[facet], k) {
			t.onFacet[facet] = append(t.onFacet[facet], k)
		}
		return sum
	})
	for edges, k := n-t.hats, 0; r.shape.Simplex() && k < edges*edges; k++ {
		t.bumpEntries = append(t.bumpEntries, t.form.Entry(t.hats+k/edges, t.hats+k%edges))
	}
	return t
}

// EdgeNumbers numbers the edges of a mesh of simplices; in 2D they are its facets, which cost less to find.
func EdgeNumbers(s *fem.Solution) (ofCell []int32, count int) {
	if s.Mesh.Dim() == 3 {
		return s.Edges().OfCell, s.Edges().Len()
	}
	facets := s.Facets()
	return facets.OfCell, facets.Len
}

// QuadraticSpace returns the functions of degree 2, by hats and bubbles, that vanish on the Dirichlet boundary, on the rim
// of a tile, and on facets with hanging vertices.
func QuadraticSpace(s *fem.Solution) *lanes.Space {
	t := referenceOf(s.Mesh.Shape).quadratic(s)
	space := lanes.Reused[quadraticTables](s, func() *lanes.Space {
		if s.Mesh.Shape.Simplex() {
			return t.simplexSpace(s)
		}
		return boxSpace(s)
	})
	eachClosedFacet(s, true, false, func(c, i int) {
		for _, k := range t.onFacet[i] {
			space.Fix(c, k)
		}
	})
	return space
}

func (t *quadraticTables) simplexSpace(s *fem.Solution) *lanes.Space {
	edges, count := EdgeNumbers(s)
	vertices, bubbles := min(1, t.hats)*s.Mesh.NumVertices(), t.form.N-t.hats
	space := lanes.NewSpace(s, t.form.N, vertices+count)
	s.Team.For(s.Owned, fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			for j, v := range s.Mesh.Cell(c)[:t.hats] {
				space.Tie(c, j, int(v), 0)
			}
			for j, edge := range edges[c*bubbles:][:bubbles] {
				space.Tie(c, t.hats+j, vertices+int(edge), 0)
			}
		}
	})
	return space
}

func boxSpace(s *fem.Solution) *lanes.Space {
	m, n := s.Mesh, s.Mesh.Shape.Nodes()
	nodes, constraints := s.Nodes(), m.Constraints(s.Team)
	space := lanes.NewSpace(s, n, nodes.Len)
	s.Team.For(s.Owned, fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			for k, node := range nodes.OfCell[c*n:][:n] {
				space.Tie(c, k, int(node), 0)
			}
		}
	})
	for c, h := range constraints.Hangs {
		for i := 0; h != 0 && i < m.Shape.Corners(); i++ {
			if h.Has(i) {
				space.Fix(c, mesh.NodeBetween(i, i))
				space.Fix(c, mesh.NodeBetween(h.Child(), i))
				space.Fix(c, mesh.NodeBetween(h.Child(), h.Child()))
			}
		}
	}
	return space
}

// descendQuadratic lowers a functional whose matrix is an upper bound of that of the energy.
func (k *Coefficients) descendQuadratic(ctx context.Context, s *fem.Solution, space *lanes.Space, metric lanes.Table, load func(*lanes.Chunk) []Row, enough func([]float64) bool) (x, gained []float64) {
	form := k.quadratic(s).form
	return lanes.Functional{
		Space: space, Enough: enough,
		Start: func(c *lanes.Chunk) (b, diagonal []Row) {
			return load(c), form.Diagonal(c, metric.Rows(c.Lo), k.upperReaction(c))
		},
		Apply: func(c *lanes.Chunk, dst, x []Row) { form.Apply(c, dst, x, metric.Rows(c.Lo), k.upperReaction(c)) },
	}.Minimise(ctx)
}

// Lower returns 2R(v) − |||v|||² for a good quadratic v, found in at least the given number of steps. That is at
// most the squared dual norm of the residual R, with the data as projected.
func (f *Flux) Lower(ctx context.Context, steps int) float64 {
	s, t, d := f.s, f.quadratic(f.s), data.Of(f.s)
	space, metric := QuadraticSpace(s), f.upperMetric(s)
	defer space.Return()
	defer metric.Return(s)
	x, gained := f.descendQuadratic(ctx, s, space, metric, func(c *lanes.Chunk) []Row {
		load := c.Mix(t.inside, f.Inside.Rows(c.Lo))
		if lanes.Add(load, c.Mix(t.rim, f.T.Rows(c.Lo))); !d.source.Empty() {
			lanes.Add(load, c.Mix(t.mean, d.source.Rows(c.Lo)[shift:shift+1]))
		}
		return load
	}, climbed(max(steps, leastSteps-int(bit(s.Tile)))))
	fem.Return(s, x)
	return gained[len(gained)-1]
}

// Nonconformity sets dst to an upper bound of |||u_h − s|||² on each cell, for a CR solution and a continuous s. That is the
// average of u_h, of degree 1 or 2, with the interpolant of u_D on the boundary. With improve set it is brought nearer to u_h.
func Nonconformity(ctx context.Context, dst []float64, s *fem.Solution, degree int, improve bool) {
	k := CoefficientsOf(s)
	form, metric, gaps := k.quadratic(s).form, k.upperMetric(s), k.gaps(s, degree)
	defer metric.Return(s)
	defer gaps.Return(s)
	if improve {
		space := QuadraticSpace(s)
		x, _ := k.descendQuadratic(ctx, s, space, metric, func(c *lanes.Chunk) []Row {
			load := c.Take(form.N)
			form.Apply(c, load, gaps.Rows(c.Lo), metric.Rows(c.Lo), k.upperReaction(c))
			return load
		}, climbed(leastSteps))
		lanes.Each(s, s.Owned, func(c *lanes.Chunk) { lanes.Sub(gaps.Rows(c.Lo), gaps.Rows(c.Lo), space.Gather(c, x)) })
		fem.Return(s, x)
		space.Return()
	}
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		energy := &c.Take(1)[0]
		form.Energy(c, energy, gaps.Rows(c.Lo), metric.Rows(c.Lo), k.upperReaction(c))
		copy(dst[c.Lo:], energy[:c.N])
	})
}

// gaps returns u_h − s on each cell, by hats and bubbles.
func (k *Coefficients) gaps(s *fem.Solution, degree int) lanes.Table {
	table, u, averages := lanes.Borrow(s, s.Owned, k.quadratic(s).form.N), s.Linear(), s.VertexValues()
	var weights lanes.Table
	if degree == 2 {
		weights = lanes.Borrow(s, s.Owned, 1)
		defer weights.Return(s)
	}
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		values, means := cornerValues(c, b, u), c.Take(k.corners)
		b.Gather(means, averages)
		lanes.Sub(values, values, means)
		if table.Put(b, 0, values...); degree == 2 {
			b.AveragingWeights(&means[0])
			weights.Put(b, 0, means[:1]...)
		}
	})
	if degree == 2 {
		k.addBubbleGaps(s, table, weights)
	}
	return table
}

// addBubbleGaps makes s the weighted mean of u_h at the middle of each edge, or u_D.
func (k *Coefficients) addBubbleGaps(s *fem.Solution, table, weights lanes.Table) {
	space, pairs, boundary := QuadraticSpace(s), k.shape.EdgeCorners(), ExtensionOf(s, true)
	defer space.Return()
	sums, totals := space.Vector(), space.Vector()
	defer fem.Return(s, sums, totals)
	lanes.EachColoured(s, func(c *lanes.Chunk) {
		rows, gaps, weight := c.Take(space.N), table.Rows(c.Lo), &weights.Rows(c.Lo)[0]
		clear(rows)
		for e, pair := range pairs {
			kernels.Add(&rows[k.corners+e], &gaps[pair[0]], &gaps[pair[1]])
		}
		lanes.Scale(rows, weight)
		space.Scatter(sums, c, rows)
		for j := range rows {
			kernels.Add(&rows[j], weight, weight)
		}
		space.Scatter(totals, c, rows)
	})
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		gaps, sum, total := table.Rows(c.Lo), space.Gather(c, sums), space.Gather(c, totals)
		for e, pair := range pairs {
			for l, j := 0, k.corners+e; l < c.N; l++ {
				if gaps[j][l] = -sum[j][l] / total[j][l]; space.IsFixed(c.Lo+l, j) {
					cell := s.Mesh.Cell(c.Lo + l)
					gaps[j][l] = -boundary.Bump(cell[pair[0]], cell[pair[1]])
				}
			}
		}
	})
}
