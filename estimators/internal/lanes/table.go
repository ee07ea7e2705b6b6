// Package lanes keeps numbers by cell in the layout of the kernels, 64 cells to a row, and minimises quadratic
// functionals that are sums over cells.
package lanes

import (
	"unsafe"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Row holds one number for each cell of a chunk.
type Row = kernels.Row

// Count is the number of cells in a chunk.
const Count = kernels.Lanes

// Table holds Width numbers for each cell. The zero Table is Empty, and stands for zeros.
type Table struct {
	Width  int
	values []float64
}

// Keep returns a table of zeros that lasts as fem.Keep does.
func Keep(s *fem.Solution, cells, width int) Table {
	return Table{width, fem.Keep[float64](s, par.Chunks(cells, Count)*Count*width)}
}

// Borrow returns a table of zeros that lasts until Return.
func Borrow(s *fem.Solution, cells, width int) Table {
	return Table{width, fem.Borrow[float64](s, par.Chunks(cells, Count)*Count*width)}
}

// Unset is Borrow for a table whose rows will all be written.
func Unset(s *fem.Solution, cells, width int) Table {
	return Table{width, fem.BorrowUnset[float64](s, par.Chunks(cells, Count)*Count*width)}
}

// Return ends a table from Borrow.
func (t Table) Return(s *fem.Solution) { fem.Return(s, t.values) }

// Empty reports whether t is the zero Table.
func (t Table) Empty() bool { return t.values == nil }

// Rows returns those of the chunk that holds cell c.
func (t Table) Rows(c int) []Row {
	return unsafe.Slice((*Row)(t.values[c&^(Count-1)*t.Width:]), t.Width)
}

// At returns the place of number k of cell c.
func (t Table) At(c, k int) *float64 { return &t.values[c&^(Count-1)*t.Width+k*Count+c&(Count-1)] }

// From returns the numbers from the first of cell c on; its number k is at k·Count.
func (t Table) From(c int) []float64 { return t.values[c&^(Count-1)*t.Width+c&(Count-1):] }

// Or returns number k of cell c, or for an Empty table the given one.
func (t Table) Or(c, k int, otherwise float64) float64 {
	if t.values == nil {
		return otherwise
	}
	return *t.At(c, k)
}

// Put stores a batch's rows as the numbers from first on.
func (t Table) Put(b *fem.Batch, first int, src ...Row) {
	dst := t.Rows(b.Lo)[first:]
	for k := range src {
		copy(dst[k][b.Lo%Count:], src[k][:b.N])
	}
}

// Get undoes Put.
func (t Table) Get(dst []Row, b *fem.Batch, first int) {
	src := t.Rows(b.Lo)[first:]
	for k := range dst {
		copy(dst[k][:], src[k][b.Lo%Count:][:b.N])
	}
}

// Chunk is a worker's view of the cells from Lo to Lo+N. Lanes from N on may hold anything.
type Chunk struct {
	Lo, N, Worker int

	stack []Row
	used  int
}

// Take returns n rows of any content, which last until the worker's next chunk.
func (c *Chunk) Take(n int) []Row {
	if c.used+n > len(c.stack) {
		c.stack, c.used = make([]Row, 2*(len(c.stack)+n)), 0
	}
	c.used += n
	return c.stack[c.used-n : c.used : c.used]
}

// Fresh ends all rows that were taken, for a caller that has no loop over chunks.
func (c *Chunk) Fresh() *Chunk {
	c.used = 0
	return c
}

// Mix returns new rows: the table, which has len(src) columns, times src.
func (c *Chunk) Mix(table []float64, src []Row) []Row {
	dst := c.Take(len(table) / len(src))
	kernels.Mix(dst, table, src)
	return dst
}

// Total adds up the row's lanes that hold cells.
func (c *Chunk) Total(row *Row) (sum float64) {
	for _, value := range row[:c.N] {
		sum += value
	}
	return sum
}

func (c *Chunk) each(worker, lo, hi int, body func(*Chunk)) {
	for c.Lo, c.Worker = lo, worker; c.Lo < hi; c.Lo += Count {
		c.N, c.used = min(Count, hi-c.Lo), 0
		body(c)
	}
}

// Each calls body, in parallel, on the chunks of the first n cells.
func Each(s *fem.Solution, n int, body func(*Chunk)) {
	chunks := fem.Scratch[Chunk](s)
	s.Team.For(n, fem.CellGrain, func(worker, lo, hi int) { chunks.Of(worker).each(worker, lo, hi, body) })
}

// Sum adds up what body returns for the chunks of the owned cells, in a fixed order.
func Sum(s *fem.Solution, body func(*Chunk) float64) float64 {
	chunks := fem.Scratch[Chunk](s)
	return s.Team.Sum(s.Owned, fem.CellGrain, func(worker, lo, hi int) (sum float64) {
		chunks.Of(worker).each(worker, lo, hi, func(c *Chunk) { sum += body(c) })
		return sum
	})
}

// EachColoured is Each for the owned cells; chunks that run at the same time share no node.
func EachColoured(s *fem.Solution, body func(*Chunk)) {
	chunks := fem.Scratch[Chunk](s)
	s.Mesh.Constraints(s.Team).Resolved.EachBlock(s.Team, func(worker, lo, hi int) {
		chunks.Of(worker).each(worker, lo, min(hi, s.Owned), body)
	})
}

// EachBatch is fem.Solution.EachBatch, with a Chunk for its scratch rows.
func EachBatch(s *fem.Solution, n int, body func(c *Chunk, b *fem.Batch)) {
	chunks := fem.Scratch[Chunk](s)
	s.EachBatch(n, func(worker int, b *fem.Batch) {
		c := chunks.Of(worker)
		c.Lo, c.N, c.Worker, c.used = b.Lo, b.N, worker, 0
		body(c, b)
	})
}

// Scale multiplies each row by the factor, lane by lane.
func Scale(rows []Row, factor *Row) {
	for k := range rows {
		kernels.Mul(&rows[k], &rows[k], factor)
	}
}

// Add adds src to dst, row by row.
func Add(dst, src []Row) {
	for k := range dst {
		kernels.Add(&dst[k], &dst[k], &src[k])
	}
}

// Sub sets dst = a − b, row by row.
func Sub(dst, a, b []Row) {
	for k := range dst {
		kernels.Sub(&dst[k], &a[k], &b[k])
	}
}

// Build returns the table of kernels.Mix with the given entries.
func Build(rows, columns int, entry func(i, j int) float64) []float64 {
	table := make([]float64, rows*columns)
	for k := range table {
		table[k] = entry(k/columns, k%columns)
	}
	return table
}

// Transposed returns the transpose of a table with the given number of columns.
func Transposed(table []float64, columns int) []float64 {
	return Build(columns, len(table)/columns, func(i, j int) float64 { return table[j*columns+i] })
}
