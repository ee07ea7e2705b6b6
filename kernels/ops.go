package kernels

// SliceRows is the number of rows in a slice of a sparse matrix. The lengths of all vectors in Ops are
// multiples of it.
//
// Deprecated: It only exposes internals. Solve with multigrid.NewSolver.
const SliceRows = 16

// Ops are the kernels of conjugate gradients in float64 round a multigrid cycle in precision T.
//
// A sliced matrix stores slice s, column by column, in cols and values from start[s]·SliceRows to
// start[s+1]·SliceRows. The kernels take any run of slices: the part of start, and of the vectors that are
// indexed by row, that belongs to it.
//
// Deprecated: It only exposes internals. Solve with multigrid.NewSolver.
type Ops[T Float] struct {
	// Sliced sets y = w[0]·Sx + w[1]·u + w[2]·v. y may be u or v.
	Sliced func(y []T, start, cols []int32, values, x, u, v []T, w *[3]T)
	// SlicedExact sets q_i = sums_i·own_i + Σ_j S_ij (x_j − own_i) and returns own·q, where own is the part of x
	// for these rows. Taking differences keeps a large constant in x from drowning the rest.
	SlicedExact func(q []float64, start, cols []int32, values, sums []float64, x, own []T) float64

	// Stencil sets y = gamma·b + Σ weight·(x shifted by the tap) on the patch. y may be b. It is fastest with the
	// farthest tap last.
	Stencil func(y, x, b []T, p *Patch, taps []Tap, weights []T, gamma T)
	// StencilExact sets q = sum·x + Σ weight·(x shifted by the tap − x) on the patch, and returns x·q there.
	StencilExact func(q []float64, x []T, p *Patch, taps []Tap, weights []float64, sum float64) float64

	// Gathered adds weight·x[indices[i]] to y[i].
	Gathered func(y, x []T, indices []int32, weight T)

	// Advance sets x += alpha·p and r −= alpha·q, and returns r·r.
	Advance func(x, r []float64, p []T, q []float64, alpha float64) float64
	// Narrow sets y = scale·r, times weights unless they are empty.
	Narrow func(y []T, r []float64, weights []T, scale float64)
	// Dot returns r·z.
	Dot func(r []float64, z []T) float64
	// Turn sets p = z + beta·p.
	Turn func(p, z []T, beta T)

	LatticeOps[T]
}

// Patch is a trapezoid of lattice points. Its row 0 has Length points from index First; each later row is
// Shrink shorter, and starts Gap points after the end of the one before.
//
// Deprecated: It only exposes internals. Solve with multigrid.NewSolver.
type Patch struct{ First, Rows, Length, Shrink, Gap int }

// Tap is a neighbour on a lattice: in row j of a patch its index is larger by Offset + j·Slope.
//
// Deprecated: It only exposes internals. Solve with multigrid.NewSolver.
type Tap struct{ Offset, Slope int }

func portableOps[T Float]() Ops[T] {
	return Ops[T]{
		Sliced: sliced[T], SlicedExact: slicedExact[T], Stencil: stencil[T], StencilExact: stencilExact[T],
		Gathered: gathered[T], Advance: advance[T], Narrow: narrow[T], Dot: dot[T], Turn: turn[T],
		LatticeOps: portableLatticeOps[T](),
	}
}

func sliced[T Float](y []T, start, cols []int32, values, x, u, v []T, w *[3]T) {
	for s := range len(y) / SliceRows {
		var sums [SliceRows]T
		for k := int(start[s]) * SliceRows; k < int(start[s+1])*SliceRows; k += SliceRows {
			col, value := (*[SliceRows]int32)(cols[k:]), (*[SliceRows]T)(values[k:])
			for i := range sums {
				sums[i] += value[i] * x[col[i]]
			}
		}
		for i, sum := range sums {
			row := s*SliceRows + i
			y[row] = w[0]*sum + w[1]*u[row] + w[2]*v[row]
		}
	}
}

func slicedExact[T Float](q []float64, start, cols []int32, values, sums []float64, x, own []T) (product float64) {
	for row := range q {
		s, centre := row/SliceRows, float64(own[row])
		sum := sums[row] * centre
		for k := int(start[s])*SliceRows + row%SliceRows; k < int(start[s+1])*SliceRows; k += SliceRows {
			sum += values[k] * (float64(x[cols[k]]) - centre)
		}
		q[row] = sum
		product += sum * centre
	}
	return product
}

func stencil[T Float](y, x, b []T, p *Patch, taps []Tap, weights []T, gamma T) {
	for j, first, n := 0, p.First, p.Length; j < p.Rows; j, first, n = j+1, first+n+p.Gap, n-p.Shrink {
		row := y[first : first+n]
		for i, value := range b[first:][:len(row)] {
			row[i] = gamma * value
		}
		for t, tap := range taps {
			weight := weights[t]
			for i, value := range x[first+tap.Offset+j*tap.Slope:][:len(row)] {
				row[i] += weight * value
			}
		}
	}
}

func stencilExact[T Float](q []float64, x []T, p *Patch, taps []Tap, weights []float64, sum float64) (product float64) {
	for j, first, n := 0, p.First, p.Length; j < p.Rows; j, first, n = j+1, first+n+p.Gap, n-p.Shrink {
		row := q[first : first+n]
		own := x[first:][:len(row)]
		for i, value := range own {
			row[i] = sum * float64(value)
		}
		for t, tap := range taps {
			weight := weights[t]
			for i, value := range x[first+tap.Offset+j*tap.Slope:][:len(row)] {
				row[i] += weight * (float64(value) - float64(own[i]))
			}
		}
		product += dot(row, own)
	}
	return product
}

func gathered[T Float](y, x []T, indices []int32, weight T) {
	for i, index := range indices[:len(y)] {
		y[i] += weight * x[index]
	}
}

func advance[T Float](x, r []float64, p []T, q []float64, alpha float64) (norm2 float64) {
	for i := range x {
		x[i] += alpha * float64(p[i])
		r[i] -= alpha * q[i]
		norm2 += r[i] * r[i]
	}
	return norm2
}

func narrow[T Float](y []T, r []float64, weights []T, scale float64) {
	for i := range y {
		y[i] = T(scale * r[i])
	}
	for i, weight := range weights {
		y[i] *= weight
	}
}

func dot[T Float](r []float64, z []T) (sum float64) {
	for i := range r {
		sum += r[i] * float64(z[i])
	}
	return sum
}

func turn[T Float](p, z []T, beta T) {
	for i := range p {
		p[i] = z[i] + beta*p[i]
	}
}
