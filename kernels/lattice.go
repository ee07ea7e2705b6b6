package kernels

// LatticeOps are the kernels that only matrix-free levels need: the transfers, and the stencils of points that lie in no row.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
type LatticeOps[T Float] struct {
	// Decimated computes Σ weight·(x shifted by the tap) on a patch whose gap shrinks as its rows do, and keeps the even
	// points of each row. They go to y row by row, with gap entries left alone after each.
	Decimated func(y, x []T, p *Patch, taps []Tap, weights []T, gap int)
	// Interleaved adds to each point of the rows in y the mean of its two parents in x.
	Interleaved func(y, x []T, rows []Parents)

	// Listed adds Σ weights[t]·x[indices[lists[t]+i]] to y[i]. The length of y is a multiple of SliceRows.
	Listed func(y, x []T, indices []int32, lists []int, weights []T)
	// ListedExact is Listed for the differences from own[i].
	ListedExact func(y, own []float64, x []T, indices []int32, lists []int, weights []float64)
}

// Parents describes a row of Length points from index First. Its point 2i has the parents Even[0]+i and Even[1]+i, and
// its point 2i+1 likewise by Odd.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
type Parents struct {
	First, Length int32
	Even, Odd     [2]int32
}

func portableLatticeOps[T Float]() LatticeOps[T] {
	return LatticeOps[T]{
		Decimated: decimated[T], Interleaved: interleaved[T],
		Listed: listed[T], ListedExact: listedExact[T],
	}
}

func decimated[T Float](y, x []T, p *Patch, taps []Tap, weights []T, gap int) {
	first, at := p.First, 0
	for j := range p.Rows {
		n := p.Length - j*p.Shrink
		row := y[at:][:(n+1)/2]
		clear(row)
		for t, tap := range taps {
			weight, from := weights[t], x[first+tap.Offset+j*tap.Slope:]
			for i := range row {
				row[i] += weight * from[2*i]
			}
		}
		first += n + p.Gap - j*p.Shrink
		at += len(row) + gap
	}
}

func interleaved[T Float](y, x []T, rows []Parents) {
	for _, r := range rows {
		row := y[r.First:][:r.Length]
		for i := range (r.Length + 1) / 2 {
			row[2*i] += (x[r.Even[0]+i] + x[r.Even[1]+i]) * 0.5
		}
		for i := range r.Length / 2 {
			row[2*i+1] += (x[r.Odd[0]+i] + x[r.Odd[1]+i]) * 0.5
		}
	}
}

func listed[T Float](y, x []T, indices []int32, lists []int, weights []T) {
	for t, list := range lists {
		gathered(y, x, indices[list:], weights[t])
	}
}

func listedExact[T Float](y, own []float64, x []T, indices []int32, lists []int, weights []float64) {
	own = own[:len(y)]
	for t, list := range lists {
		weight := weights[t]
		for i, index := range indices[list:][:len(y)] {
			y[i] += weight * (float64(x[index]) - own[i])
		}
	}
}
