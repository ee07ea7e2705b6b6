package sparse

import (
	"slices"

	"github.com/certifem/certifem/internal/mem"
)

const (
	// mostFill entries for each unknown are enough for a plane, but not for a large solid.
	mostFill = 160
	// shift is the share by which the diagonal is raised, so that a singular block has a factor too.
	shift = 1e-13
)

// factor is LΔLᵀ, with L by columns.
type factor struct {
	unknowns    []int32 // in the order of elimination
	start, rows []int32
	values      []float64
	inverse     []float64 // of Δ
}

func (f *factor) solve(x []float64) {
	for j, inverse := range f.inverse {
		value, values := x[j], f.values[f.start[j]:f.start[j+1]]
		for k, i := range f.rows[f.start[j]:][:len(values)] {
			x[i] -= values[k] * value
		}
		x[j] = value * inverse
	}
	for j := len(x) - 1; j >= 0; j-- {
		value, values := x[j], f.values[f.start[j]:f.start[j+1]]
		for k, i := range f.rows[f.start[j]:][:len(values)] {
			value -= values[k] * x[i]
		}
		x[j] = value
	}
}

// factoriser is one worker's room. It numbers the unknowns of a task from 0.
type factoriser struct {
	graph
	values, diagonal []float64

	rank           []int32 // of each unknown in the order
	parent, counts []int32 // by rank: the elimination tree, and the lengths of the columns
	seen, pattern  []int32
	row            []float64
}

// extract copies the blocks of the given unknowns. It uses their entries of local.
func (w *factoriser) extract(a Matrix, block, unknowns, local []int32) {
	n := len(unknowns)
	w.start, w.diagonal, w.seen = mem.Resize(w.start, n+1), mem.Resize(w.diagonal, n), mem.Resize(w.seen, n)
	w.cols, w.values = w.cols[:0], w.values[:0]
	for k, i := range unknowns {
		local[i], w.seen[k] = int32(k), -1
	}
	for k, i := range unknowns {
		w.start[k], w.diagonal[k] = int32(len(w.cols)), 0
		if a.Diagonal != nil {
			w.diagonal[k] = a.Diagonal[i]
		}
		for e := a.Start[i]; e < a.End[i]; e++ {
			switch j := a.Cols[e]; {
			case block[j] != block[i]:
			case j == i:
				w.diagonal[k] += a.Values[e]
			case w.seen[local[j]] >= w.start[k]:
				w.values[w.seen[local[j]]] += a.Values[e]
			default:
				w.seen[local[j]] = int32(len(w.cols))
				w.cols, w.values = append(w.cols, local[j]), append(w.values, a.Values[e])
			}
		}
	}
	w.start[n] = int32(len(w.cols))
	w.dropUnmirrored()
}

// dropUnmirrored makes the pattern symmetric, as the ordering needs it. An entry whose mirror image has cancelled
// exactly is a trace of rounding.
func (w *factoriser) dropUnmirrored() {
	n := len(w.start) - 1
	// mirrors lists the rows of each column, and ends[j] is where those of column j end once all are placed.
	ends, mirrors := make([]int32, n+1), mem.Make[int32](len(w.cols))
	defer mem.Free(mirrors)
	for _, j := range w.cols {
		ends[j+1]++
	}
	for j := range n {
		ends[j+1] += ends[j]
		w.seen[j] = -1
	}
	for i := range int32(n) {
		for _, j := range w.neighbours(i) {
			mirrors[ends[j]] = i
			ends[j]++
		}
	}
	var kept, begin int32
	for i := range int32(n) {
		for _, j := range mirrors[begin:ends[i]] {
			w.seen[j] = i
		}
		first := kept
		for e := w.start[i]; e < w.start[i+1]; e++ {
			if w.seen[w.cols[e]] == i {
				w.cols[kept], w.values[kept] = w.cols[e], w.values[e]
				kept++
			}
		}
		w.start[i], begin = first, ends[i]
	}
	w.start[n] = kept
}

func (w *factoriser) factorise(unknowns []int32) factor {
	n := len(unknowns)
	for piece := n; ; piece /= 4 {
		w.dissect()
		if w.analyse() {
			break
		}
		w.cut(piece / 4)
	}
	f := factor{unknowns: mem.Make[int32](n), start: mem.Make[int32](n + 1), inverse: mem.Make[float64](n)}
	for k, i := range w.order {
		f.unknowns[k], f.start[k+1] = unknowns[i], f.start[k]+w.counts[k]
	}
	f.rows, f.values = mem.Make[int32](int(f.start[n])), mem.Make[float64](int(f.start[n]))
	w.row = mem.Resize(w.row, n)
	clear(w.row)
	clear(w.counts)
	for k := range int32(n) {
		w.eliminate(&f, k)
	}
	return f
}

// cut drops the entries between pieces of so many consecutive unknowns, which lie together in space.
func (w *factoriser) cut(piece int) {
	kept := int32(0)
	for i := range len(w.start) - 1 {
		first := kept
		for e := w.start[i]; e < w.start[i+1]; e++ {
			if int(w.cols[e])/piece == i/piece {
				w.cols[kept], w.values[kept] = w.cols[e], w.values[e]
				kept++
			}
		}
		w.start[i] = first
	}
	w.start[len(w.start)-1] = kept
}

// analyse finds the elimination tree and the lengths of the columns, unless the factor is too dense.
func (w *factoriser) analyse() bool {
	n := len(w.order)
	w.rank, w.parent, w.counts, w.pattern = mem.Resize(w.rank, n), mem.Resize(w.parent, n), mem.Resize(w.counts, n), mem.Resize(w.pattern, n)
	for k, i := range w.order {
		w.rank[i] = int32(k)
	}
	room := min(mostFill*n, 1<<30)
	for k := range int32(n) {
		w.parent[k], w.counts[k], w.seen[k] = -1, 0, k
		for _, neighbour := range w.neighbours(w.order[k]) {
			for j := w.rank[neighbour]; j < k && w.seen[j] != k; j = w.parent[j] {
				if w.parent[j] < 0 {
					w.parent[j] = k
				}
				w.seen[j] = k
				w.counts[j]++
				room--
			}
		}
		if room < 0 {
			return false
		}
	}
	return true
}

// eliminate finds row k of L from those above it. Its entries lie on the paths from those of the matrix up the tree.
func (w *factoriser) eliminate(f *factor, k int32) {
	i, row, top := w.order[k], w.row, len(w.pattern)
	w.seen[k] = k
	for e := w.start[i]; e < w.start[i+1]; e++ {
		j, end := w.rank[w.cols[e]], top
		if j > k {
			continue
		}
		for row[j] = w.values[e]; w.seen[j] != k; j = w.parent[j] {
			top--
			w.pattern[top], w.seen[j] = j, k
		}
		slices.Reverse(w.pattern[top:end])
	}
	pivot := (1 + shift) * w.diagonal[i]
	for _, j := range w.pattern[top:] {
		value, end := row[j], f.start[j]+w.counts[j]
		values := f.values[f.start[j]:end]
		for e, below := range f.rows[f.start[j]:][:len(values)] {
			row[below] -= values[e] * value
		}
		f.rows[end], f.values[end], row[j] = k, value*f.inverse[j], 0
		pivot -= value * f.values[end]
		w.counts[j]++
	}
	// An unknown whose pivot rounding has eaten adds nothing that the earlier ones lack. It keeps its plain weight.
	if !(pivot > shift/2*w.diagonal[i]) {
		pivot = w.diagonal[i]
	}
	if pivot > 0 {
		f.inverse[k] = 1 / pivot
	}
}
