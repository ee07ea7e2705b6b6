package lanes

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Chunk is a worker's view of the cells from Lo to Lo+N. Lanes from N on may hold anything.
type Chunk struct {
	Lo, N, Worker int

	stack []Row
	used  int
	table []float64
}

// Take returns n rows of any content, which last until the worker's next chunk.
func (c *Chunk) Take(n int) []Row {
	if c.used+n > len(c.stack) {
		c.stack, c.used = make([]Row, 2*(len(c.stack)+n)), 0
	}
	c.used += n
	return c.stack[c.used-n : c.used : c.used]
}

// Zeros is Take for rows of zeros.
func (c *Chunk) Zeros(n int) []Row {
	rows := c.Take(n)
	clear(rows)
	return rows
}

// Copy returns n new rows that begin as src does. Those that src lacks are zero.
func (c *Chunk) Copy(n int, src []Row) []Row {
	rows := c.Take(n)
	clear(rows[copy(rows, src):])
	return rows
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

// Product returns new rows: the matrix times src. Rows that either lacks count as zero.
func (c *Chunk) Product(m element.Matrix, src []Row) []Row {
	dst := c.Take(m.Rows)
	if len(src) >= m.Cols {
		kernels.Mix(dst, m.Data, src[:m.Cols])
		return dst
	}
	c.table = c.table[:0]
	for i := range m.Rows {
		c.table = append(c.table, m.Row(i)[:len(src)]...)
	}
	kernels.Mix(dst, c.table, src)
	return dst
}

// Times returns new rows: the metric times each vector of d rows.
func (c *Chunk) Times(metric, vectors []Row) []Row {
	product := c.Take(len(vectors))
	kernels.Symmetric(product, metric, vectors)
	return product
}

// Dot returns a new row: the sum of the products of the rows that both have.
func (c *Chunk) Dot(a, b []Row) *Row {
	sum := &c.Take(1)[0]
	kernels.Dot(sum, a[:min(len(a), len(b))], b)
	return sum
}

// Difference returns new rows: a − b. Rows that either lacks count as zero.
func (c *Chunk) Difference(a, b []Row) []Row {
	rows, both := c.Take(max(len(a), len(b))), min(len(a), len(b))
	Sub(rows[:both], a, b)
	copy(rows[both:], a[both:])
	for k := both; k < len(b); k++ {
		kernels.Sub(&rows[k], &zeros, &b[k])
	}
	return rows
}

// Total adds up the row's lanes that hold cells.
func (c *Chunk) Total(row *Row) (sum float64) {
	for _, value := range row[:c.N] {
		sum += value
	}
	return sum
}

// Walk calls body on the chunks of the cells from lo to hi.
func (c *Chunk) Walk(worker, lo, hi int, body func(*Chunk)) {
	for c.Lo, c.Worker = lo, worker; c.Lo < hi; c.Lo += Count {
		c.N, c.used = min(Count, hi-c.Lo), 0
		body(c)
	}
}

// Grain is the number of cells in a task of a loop over chunks, which does much on each cell. A higher degree has few
// cells and does more on each, so its tasks are smaller.
func Grain(s *fem.Solution) int {
	const largest = 512
	if s.Degree <= 1 {
		return largest
	}
	return par.GrainFor(s.Owned, 2*Count, largest)
}

// Each calls body, in parallel, on the chunks of the first n cells.
func Each(s *fem.Solution, n int, body func(*Chunk)) {
	chunks := fem.Scratch[Chunk](s)
	s.Team.For(n, Grain(s), func(worker, lo, hi int) { chunks.Of(worker).Walk(worker, lo, hi, body) })
}

// Sum adds up what body returns for the chunks of the owned cells, in a fixed order.
func Sum(s *fem.Solution, body func(*Chunk) float64) float64 {
	chunks := fem.Scratch[Chunk](s)
	return s.Team.Sum(s.Owned, Grain(s), func(worker, lo, hi int) (sum float64) {
		chunks.Of(worker).Walk(worker, lo, hi, func(c *Chunk) { sum += body(c) })
		return sum
	})
}

// Totals is Sum for up to four sums, to which body adds.
func Totals(s *fem.Solution, body func(c *Chunk, sums *[4]float64)) (totals [4]float64) {
	chunks, grain := fem.Scratch[Chunk](s), Grain(s)
	parts := make([][4]float64, par.Chunks(s.Owned, grain))
	s.Team.For(s.Owned, grain, func(worker, lo, hi int) {
		var sums [4]float64
		chunks.Of(worker).Walk(worker, lo, hi, func(c *Chunk) { body(c, &sums) })
		parts[lo/grain] = sums
	})
	for _, part := range parts {
		for k, sum := range part {
			totals[k] += sum
		}
	}
	return totals
}

// EachColoured is Each for the owned cells; chunks that run at the same time share no node.
func EachColoured(s *fem.Solution, body func(*Chunk)) {
	chunks := fem.Scratch[Chunk](s)
	s.Mesh.Constraints(s.Team).Resolved.EachBlock(s.Team, func(worker, lo, hi int) {
		chunks.Of(worker).Walk(worker, lo, min(hi, s.Owned), body)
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
