package fem

import (
	"math"
	"math/bits"

	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/mem"
)

// blockSystem sums the system of one block of cells in the cache. It numbers the block's own vertices first, and those
// that it borrows after them.
type blockSystem struct {
	lo       int     // the first cell
	corners  int     // of a cell
	cells    []int32 // in the block's numbers
	vertices []int32 // the mesh's number of each
	borrowed []int32 // a hash table of those numbers plus 1

	// The entries of all element matrices lie in cols and values by rows, unsummed. A row is filled from first up to next.
	first, next []int32
	cols        []int32
	values      []float64
	load, sums  []float64

	row   []float64 // by vertex; 0 between rows
	fixed []bool
	pile  mem.Pile
}

// begin prepares for the cells with the given vertices.
func (w *blockSystem) begin(lo, corners int, cells []int32, own border.Range) {
	w.lo, w.corners = lo, corners
	w.number(cells, own)
	n := len(w.vertices)
	w.next, w.load, w.sums, w.row = zeroed(w.next, n), zeroed(w.load, n), zeroed(w.sums, n), zeroed(w.row, n)
	next, entries := w.next, int32(0)
	for _, v := range w.cells {
		next[v] += int32(corners - 1)
	}
	for v, count := range next {
		next[v], entries = entries, entries+count
	}
	w.first = append(w.first[:0], next...)
	if int(entries) > len(w.cols) {
		w.cols, w.values = mem.Stack[int32](&w.pile, int(entries)), mem.Stack[float64](&w.pile, int(entries))
	}
}

func zeroed[T mem.Number](a []T, n int) []T {
	a = mem.Resize(a, n)
	clear(a)
	return a
}

func (w *blockSystem) number(cells []int32, own border.Range) {
	w.cells, w.vertices = mem.Resize(w.cells, len(cells)), mem.Resize(w.vertices, own.Len())
	for k := range w.vertices {
		w.vertices[k] = own.Lo + int32(k)
	}
	size := bits.Len(uint(len(cells)))
	w.borrowed = zeroed(w.borrowed, 1<<size)
	local := w.cells[:len(cells)]
	for k, v := range cells {
		if own.Has(v) {
			local[k] = v - own.Lo
			continue
		}
		h := uint32(v) * 0x9E3779B1 >> ((32 - size) & 31)
		for w.borrowed[h] != 0 && w.vertices[w.borrowed[h]-1] != v {
			h = (h + 1) & uint32(len(w.borrowed)-1)
		}
		if w.borrowed[h] == 0 {
			w.vertices = append(w.vertices, v)
			w.borrowed[h] = int32(len(w.vertices))
		}
		local[k] = w.borrowed[h] - 1
	}
}

// cellsFrom returns the block's numbers of the vertices of the mesh's cell c and those after it.
func (w *blockSystem) cellsFrom(c int) []int32 { return w.cells[(c-w.lo)*w.corners:] }

// claim returns where the next n entries of a row go.
func (w *blockSystem) claim(v, n int32) int {
	at := w.next[v]
	w.next[v] = at + n
	return int(at)
}

func (w *blockSystem) addTriangles(b *Batch, k *[6]Row) {
	cells, cols, values := w.cellsFrom(b.Lo), w.cols, w.values[:len(w.cols)]
	add := func(v, p, q int32, vp, vq float64) {
		at := w.claim(v, 2)
		cols[at], cols[at+1], values[at], values[at+1] = p, q, vp, vq
	}
	for l := range b.N {
		v := cells[3*l:][:3]
		l &= laneMask
		k12, k02, k01 := k[0][l], k[1][l], k[2][l]
		add(v[0], v[1], v[2], k01, k02)
		add(v[1], v[2], v[0], k12, k01)
		add(v[2], v[0], v[1], k02, k12)
	}
}

func (w *blockSystem) addTetrahedra(b *Batch, k *[6]Row) {
	cells, cols, values := w.cellsFrom(b.Lo), w.cols, w.values[:len(w.cols)]
	add := func(v, p, q, r int32, vp, vq, vr float64) {
		at := w.claim(v, 3)
		cols[at], cols[at+1], cols[at+2], values[at], values[at+1], values[at+2] = p, q, r, vp, vq, vr
	}
	for l := range b.N {
		v := cells[4*l:][:4]
		l &= laneMask
		k01, k02, k03, k12, k13, k23 := k[0][l], k[1][l], k[2][l], k[3][l], k[4][l], k[5][l]
		add(v[0], v[1], v[2], v[3], k01, k02, k03)
		add(v[1], v[2], v[3], v[0], k12, k13, k01)
		add(v[2], v[3], v[0], v[1], k23, k02, k12)
		add(v[3], v[0], v[1], v[2], k03, k13, k23)
	}
}

// blockRows is a block's part of the system, in its own numbers. The columns are the mesh's.
type blockRows struct {
	start           []int32 // row i has the entries from start[i] to start[i+1]
	cols            []int32
	values          []float64
	load, rhs, sums []float64 // of the borrowed vertices alone, which come last
}

func (r *blockRows) row(i int) ([]int32, []float64) {
	return r.cols[r.start[i]:r.start[i+1]], r.values[r.start[i]:r.start[i+1]]
}

// finish sums the rows and eliminates as System.Eliminate does. It sets the vectors of y at the block's own vertices.
func (w *blockSystem) finish(y *System, u []float64, own border.Range) blockRows {
	n, owned := len(w.vertices), own.Len()
	w.fixed = mem.Resize(w.fixed, n)
	for i, v := range w.vertices {
		w.fixed[i] = y.Fixed[v]
	}
	r := blockRows{start: mem.Stack[int32](&w.pile, n+1), rhs: mem.Stack[float64](&w.pile, n-owned)}
	end := 0
	for i, next := range w.next {
		r.start[i] = int32(end)
		rhs := 0.0
		if !w.fixed[i] {
			end, rhs = w.flush(i, end, w.sumRow(end, int(w.first[i]), int(next)), u)
		}
		if i < owned {
			y.RHS[int(own.Lo)+i] = rhs
		} else {
			r.rhs[i-owned] = rhs
		}
	}
	r.start[n] = int32(end)
	copy(y.Load[own.Lo:own.Hi], w.load)
	copy(y.Sums[own.Lo:own.Hi], w.sums)
	r.cols, r.values = mem.StackCopy(&w.pile, w.cols[:end]), mem.StackCopy(&w.pile, w.values[:end])
	r.load, r.sums = mem.StackCopy(&w.pile, w.load[owned:]), mem.StackCopy(&w.pile, w.sums[owned:])
	return r
}

// sumRow adds the entries from lo to hi to the row, and lists their columns from first on, which is at most lo. It returns
// the end of that list, in which a column recurs only if its sum was 0 on the way.
func (w *blockSystem) sumRow(first, lo, hi int) (end int) {
	cols, row, values := w.cols, w.row, w.values[lo:hi]
	for k, col := range cols[lo:hi] {
		sum, value := row[col], values[k]
		row[col], cols[first] = sum+value, col
		first += nonzero(value) &^ nonzero(sum)
	}
	return first
}

// flush turns the list of columns from lo to hi into the entries of row i, and empties the row.
func (w *blockSystem) flush(i, lo, hi int, u []float64) (end int, rhs float64) {
	cols, values, row, fixed, vertices := w.cols, w.values[:len(w.cols)], w.row, w.fixed[:len(w.row)], w.vertices[:len(w.row)]
	end, rhs = lo, w.load[i]
	for _, col := range cols[lo:hi] {
		value := row[col]
		row[col] = 0
		if fixed[col] {
			rhs -= value * u[vertices[col]]
			w.sums[i] -= value
			continue
		}
		cols[end], values[end] = vertices[col], value
		end += nonzero(value)
	}
	return end, rhs
}

// nonzero is 1 unless x is 0. Zeros come in no pattern that a branch could learn.
func nonzero(x float64) int {
	bits := math.Float64bits(x) << 1
	return int((bits | -bits) >> 63)
}
