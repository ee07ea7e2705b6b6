package kuhnsearch

import (
	"slices"

	"github.com/certifem/certifem/internal/kuhn"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// rim holds what the first visit has found on the boundaries of the tiles.
type rim struct {
	*kuhn.Level
	pattern *kuhn.Side // any, for what is the same in all
	// shares has the inverse of the number of facets at each point of a face, and bordering those facets that touch its border.
	shares    []float64
	bordering []int

	values []float64 // for each facet of each tile, a sideValues
	edges  []float64 // for each of the Pairs of each tile, the residual of the hats along it
	errors []float64 // a guess at the squared error of each tile
	// diagonals has, for each tile and each field of a test function, the energy of a basis function inside.
	diagonals [][8]float64
}

// sideValues is what one tile has found on a face.
type sideValues struct {
	// moments has those of the outward trace against the hats. Inside the face they balance the tile; on its border they are
	// a guess, until balanceBorders.
	moments []float64
	bubbles []float64 // the residual of each
}

func newRim(l *kuhn.Level) *rim {
	r, tiles := &rim{Level: l, pattern: l.Side(mesh.SideOf(0, 0))}, l.Tiles.NumCells()
	r.shares = make([]float64, len(r.pattern.Points))
	onBorder := make([]bool, l.TestLength())
	for _, entry := range r.pattern.Border {
		onBorder[entry] = true
	}
	for k, f := range r.pattern.Facets {
		for _, point := range f.Points[:l.Dim] {
			r.shares[point]++
		}
		if slices.ContainsFunc(f.Test[:l.Dim], func(hat int32) bool { return onBorder[hat] }) {
			r.bordering = append(r.bordering, k)
		}
	}
	for point, count := range r.shares {
		r.shares[point] = 1 / count
	}
	r.values = mem.Zeros[float64](l.Team, tiles*(l.Dim+1)*(len(r.shares)+len(r.pattern.Bubbles)))
	r.edges, r.errors = mem.Make[float64](tiles*len(kuhn.Pairs(l.Dim+1))*(l.N+1)), make([]float64, tiles)
	r.diagonals = make([][8]float64, tiles)
	return r
}

func (r *rim) free() { mem.Free(r.values, r.edges) }

func (r *rim) of(side mesh.Side) sideValues {
	points, size := len(r.shares), len(r.shares)+len(r.pattern.Bubbles)
	values := r.values[(side.Cell()*(r.Dim+1)+side.Index())*size:][:size]
	return sideValues{values[:points], values[points:]}
}

// onEdge returns the residual of the hat that lies some steps from corner i of a tile towards corner j.
func (r *rim) onEdge(tile, i, j, steps int) *float64 {
	if i > j {
		i, j, steps = j, i, r.N-steps
	}
	edge := tile*len(kuhn.Pairs(r.Dim+1)) + j*(j-1)/2 + i
	return &r.edges[edge*(r.N+1)+steps]
}

// gather is the first visit to a tile.
func (r *rim) gather(w *worker) {
	var tables byClass
	for k, m := range w.Metrics {
		tables[k] = w.Tables.Zeros(len(w.gatherPlaces[k]), w.Dim+2)
		kuhn.Add(tables[k], 0, 1, w.load(k))
		conductance := w.Tables.Gram(2, m.Pull, m.Pull)
		for i := range w.Dim + 1 {
			conductance.Apply(tables[k].Row(w.TestValues.Cols + i)[:w.Dim], w.halfTraces[k].Row(i * w.Dim)[:w.Dim])
		}
	}
	both := w.vectors[0][:w.TestLength()+w.Length(w.Dim-1)]
	clear(both)
	w.sweep(both, w.gatherPlaces, &tables, nil, w.noPlaces)
	residual, flows := both[:w.TestLength()], both[w.TestLength():]
	w.addNaturalLoads(residual)

	stiffness := w.stiffness()
	diagonal := w.diagonal(&stiffness, w.testPlaces, len(residual))
	copy(r.diagonals[w.Number][:], diagonal)
	for i := range w.Dim + 1 {
		r.gatherSide(mesh.SideOf(w.Number, i), residual, flows)
	}
	for _, pair := range kuhn.Pairs(w.Dim + 1) {
		for steps := range w.N + 1 {
			var weights [4]int
			weights[pair[0]], weights[pair[1]] = w.N-steps, steps
			*r.onEdge(w.Number, pair[0], pair[1], steps) = residual[w.Index(kuhn.At(weights))]
		}
	}
	w.Hold(residual)
	for k, entry := range diagonal {
		field := residual[k*w.Stride:][:w.Stride]
		r.errors[w.Number] += kernels.For[float64]().Dot(field, field) / entry
	}
}

func (r *rim) gatherSide(at mesh.Side, residual, flows []float64) {
	side, values := r.Side(at), r.of(at)
	for _, k := range r.bordering {
		f := &side.Facets[k]
		for _, point := range f.Points[:r.Dim] {
			values.moments[point] += float64(f.Outward) * flows[f.Flow] / float64(r.Dim)
		}
	}
	inner := 1 / float64(4*r.Dim-6)
	for point, index := range side.Points {
		if r.shares[point] == inner {
			values.moments[point] = -residual[index]
		}
	}
	for k, entry := range side.Bubbles {
		values.bubbles[k] = residual[entry]
	}
}

// trust is the weight of the first side's flux in an average. Of two tiles, the one that conducts better gives way more.
func (r *rim) trust(face *kuhn.Face) float64 {
	here, there := r.Resistance(face.Sides[0].Cell()), r.Resistance(face.Sides[1].Cell())
	return here / (here + there)
}

// averageMoments gives the first side of each face the mean of the moments of both.
func (r *rim) averageMoments() {
	r.Team.For(len(r.Faces), 16, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			face := &r.Faces[k]
			if face.Kind != problem.Interior {
				continue
			}
			trust, first := r.trust(face), r.of(face.Sides[0]).moments
			for point, moment := range r.of(face.Sides[1]).moments {
				first[point] = trust*first[point] - (1-trust)*moment
			}
		}
	})
}

// steepness is that of the traces between tiles. A smooth solution would want 1, and a singular one less.
const steepness = 0.85

// fillFaces gives each face its part of the witness.
func (r *rim) fillFaces() {
	r.Team.For(len(r.Faces), 1+1024/r.FaceFacets(), func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			face := &r.Faces[k]
			if face.Kind == problem.Neumann {
				continue
			}
			r.spread(face.Traces, face, steepness)
			if face.Kind == problem.Interior {
				r.stepBubbles(face)
			}
		}
	})
}

// stepBubbles gives those of a face one step of Jacobi's method. Each tile has half the cells that an edge has inside it.
func (r *rim) stepBubbles(face *kuhn.Face) {
	first, second := face.Sides[0], face.Sides[1]
	residuals, entries := [2][]float64{r.of(first).bubbles, r.of(second).bubbles}, [2][]int32{r.Side(first).Bubbles, r.Side(second).Bubbles}
	here, there, stride := &r.diagonals[first.Cell()], &r.diagonals[second.Cell()], uint32(r.Stride)
	for k := range face.Bubbles {
		energy := (here[uint32(entries[0][k])/stride] + there[uint32(entries[1][k])/stride]) / 2
		face.Bubbles[k] = (residuals[0][k] + residuals[1][k]) / energy
	}
}

// spread sets dst to traces whose flows share each of a face's moments among the facets at its point. With a steepness of 1
// they are continuous, and near the true ones. With d + 1 they have just those moments, but oscillate.
func (r *rim) spread(dst []float64, face *kuhn.Face, steepness float64) {
	d, moments := r.Dim, r.of(face.Sides[0]).moments
	for k := range r.pattern.Facets {
		f := &r.pattern.Facets[k]
		var shares [3]float64
		for corner, point := range f.Points[:d] {
			shares[corner] = moments[point] * r.shares[point]
		}
		flow := shares[0] + shares[1] + shares[2]
		for corner, slot := range f.Slots[:d] {
			dst[k*d+int(slot)] = flow + steepness*(float64(d)*shares[corner]-flow)
		}
	}
}
