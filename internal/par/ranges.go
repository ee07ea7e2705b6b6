package par

// Grain is the length of a range for loops that spend a few nanoseconds on an item.
const Grain = 2048

// GrainFor halves the largest grain, but not below the least, until n items give several tasks to each of 64 workers.
func GrainFor(n, least, largest int) int {
	const wanted = 256
	grain := largest
	for grain > least && n < wanted*grain {
		grain /= 2
	}
	return grain
}

// Chunks is the number of ranges of the given grain that cover n items.
func Chunks(n, grain int) int { return (n + grain - 1) / grain }

// For calls body on the ranges [k·grain, (k+1)·grain) that cover [0, n).
func (t *Team) For(n, grain int, body func(worker, lo, hi int)) {
	t.Each(Chunks(n, grain), func(worker, k int) { body(worker, k*grain, min(n, (k+1)*grain)) })
}

// SumEach adds up what the tasks return, in task order.
func (t *Team) SumEach(n int, task func(worker, i int) float64) float64 {
	parts := make([]float64, n)
	t.Each(n, func(worker, i int) { parts[i] = task(worker, i) })
	sum := 0.0
	for _, part := range parts {
		sum += part
	}
	return sum
}

// Sum adds up what body returns for the ranges of For, in their order.
func (t *Team) Sum(n, grain int, body func(worker, lo, hi int) float64) float64 {
	return t.SumEach(Chunks(n, grain), func(worker, k int) float64 {
		return body(worker, k*grain, min(n, (k+1)*grain))
	})
}

// Total is the sum of the values.
func (t *Team) Total(values []float64) float64 {
	return t.Sum(len(values), Grain, func(_, lo, hi int) float64 {
		sum := 0.0
		for _, v := range values[lo:hi] {
			sum += v
		}
		return sum
	})
}

// Max is the largest value that body returns for the ranges of For, and at least 0.
func (t *Team) Max(n, grain int, body func(worker, lo, hi int) float64) float64 {
	parts := make([]float64, Chunks(n, grain))
	t.For(n, grain, func(worker, lo, hi int) { parts[lo/grain] = body(worker, lo, hi) })
	largest := 0.0
	for _, part := range parts {
		largest = max(largest, part)
	}
	return largest
}

// Offsets returns the running totals of what count returns for the ranges of For: range k may then
// write its items from offsets[k] on. The last entry is the grand total.
func (t *Team) Offsets(n, grain int, count func(worker, lo, hi int) int) []int {
	offsets := make([]int, Chunks(n, grain)+1)
	t.For(n, grain, func(worker, lo, hi int) { offsets[lo/grain+1] = count(worker, lo, hi) })
	for k := range offsets[1:] {
		offsets[k+1] += offsets[k]
	}
	return offsets
}

// Scan replaces each count by the sum of those before it, and returns the total.
// The caller must refuse a total beyond int32.
func (t *Team) Scan(counts []int32) int {
	offsets := t.Offsets(len(counts), Grain, func(_, lo, hi int) int {
		sum := 0
		for _, c := range counts[lo:hi] {
			sum += int(c)
		}
		return sum
	})
	t.For(len(counts), Grain, func(_, lo, hi int) {
		sum := int32(offsets[lo/Grain])
		part := counts[lo:hi]
		for i, c := range part {
			part[i] = sum
			sum += c
		}
	})
	return offsets[len(offsets)-1]
}

// Local holds one value for each worker, made on first use.
type Local[T any] []*T

// NewLocal returns room for one T for each worker of the team.
func NewLocal[T any](t *Team) Local[T] { return make(Local[T], t.Size()) }

// Of returns the worker's own value.
func (l Local[T]) Of(worker int) *T {
	if l[worker] == nil {
		padded := new(struct {
			value T
			_     [128]byte // keeps two workers' values off one cache line
		})
		l[worker] = &padded.value
	}
	return l[worker]
}
