package adapt

import (
	"math"
	"math/bits"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// This file finds where a marking rule cuts a list of squared indicators, without sorting it.

func largest(team *par.Team, values []float64) float64 {
	return team.Max(len(values), par.Grain, func(_, lo, hi int) float64 {
		var top int64
		for _, value := range values[lo:hi] {
			top = max(top, int64(math.Float64bits(value)))
		}
		return math.Float64frombits(uint64(top))
	})
}

// bulkCut returns the largest t such that the values from t up hold the given share of the sum.
// Each round keeps one bucket of a histogram, so the cost is linear.
func bulkCut(team *par.Team, values []float64, share float64) float64 {
	if share == 1 {
		return 0
	}
	need := share * team.Total(values)
	for round := 0; len(values) > buckets; round++ {
		h := newHistogram(team, values)
		if h.low == h.high {
			return values[0]
		}
		k := 0
		for ; k < h.bucket(math.Float64frombits(h.low)) && h.sums[k] < need; k++ {
			need -= h.sums[k]
		}
		rest := h.members(team, values, k, k)
		if round > 0 {
			mem.Free(values)
		}
		values = rest
	}
	sorted := slices.Sorted(slices.Values(values))
	for _, value := range slices.Backward(sorted) {
		if need -= value; need <= 0 {
			return value
		}
	}
	return sorted[0]
}

// richterCut minimises the product of the expected squared error and the number of cells to the power 2/d.
// Only the buckets in which the minimum may lie are sorted.
func richterCut(team *par.Team, values []float64, children, dim int) float64 {
	total, power := team.Total(values), 2/float64(dim)
	gain, growth := 1-math.Pow(float64(children), -power), float64(children-1)/float64(len(values))
	cost := func(sum float64, count int) float64 {
		return (total - gain*sum) * math.Pow(1+growth*float64(count), power)
	}
	h := newHistogram(team, values)
	var sums [buckets + 1]float64 // of the buckets before
	var counts [buckets + 1]int
	best := math.Inf(1)
	for k := range buckets {
		if sums[k+1], counts[k+1] = sums[k]+h.sums[k], counts[k]+h.counts[k]; counts[k+1] > 0 {
			best = min(best, cost(sums[k+1], counts[k+1]))
		}
	}
	first, last := buckets, 0
	for k := range buckets {
		if h.counts[k] > 0 && cost(sums[k+1], counts[k]) <= best*(1+tie) {
			first, last = min(first, k), k
		}
	}
	candidates := h.members(team, values, first, last)
	defer mem.Free(candidates)
	slices.Sort(candidates)
	sum, count, cut := sums[first], counts[first], 0.0
	for _, value := range slices.Backward(candidates) {
		sum, count = sum+value, count+1
		if j := cost(sum, count); j <= best*(1+1e-12) {
			best, cut = min(best, j), value
		}
	}
	return cut
}

const (
	bucketBits = 10
	buckets    = 1 << bucketBits
	// histogramGrain is long beside the buckets that each range fills.
	histogramGrain = 64 * buckets
)

// histogram sorts numbers that are not negative into buckets by their bits, the largest first.
type histogram struct {
	low, high uint64
	shift     int
	sums      [buckets]float64
	counts    [buckets]int
}

func (h *histogram) bucket(value float64) int {
	return int((h.high - math.Float64bits(value)) >> (h.shift & 63) % buckets)
}

func newHistogram(team *par.Team, values []float64) *histogram {
	parts := make([]histogram, par.Chunks(len(values), histogramGrain))
	team.For(len(values), histogramGrain, func(_, lo, hi int) {
		low, high := uint64(math.MaxUint64), uint64(0)
		for _, value := range values[lo:hi] {
			low, high = min(low, math.Float64bits(value)), max(high, math.Float64bits(value))
		}
		parts[lo/histogramGrain].low, parts[lo/histogramGrain].high = low, high
	})
	h := &histogram{low: math.MaxUint64}
	for k := range parts {
		h.low, h.high = min(h.low, parts[k].low), max(h.high, parts[k].high)
	}
	h.shift = max(0, bits.Len64(h.high-h.low)-bucketBits)
	team.For(len(values), histogramGrain, func(_, lo, hi int) {
		part := &parts[lo/histogramGrain]
		for _, value := range values[lo:hi] {
			k := h.bucket(value)
			part.sums[k] += value
			part.counts[k]++
		}
	})
	for i := range parts {
		for k := range buckets {
			h.sums[k], h.counts[k] = h.sums[k]+parts[i].sums[k], h.counts[k]+parts[i].counts[k]
		}
	}
	return h
}

// members returns the values in the buckets from first to last.
func (h *histogram) members(team *par.Team, values []float64, first, last int) []float64 {
	inside := func(value float64) bool { return uint(h.bucket(value)-first) <= uint(last-first) }
	offsets := team.Offsets(len(values), par.Grain, func(_, lo, hi int) (count int) {
		for _, value := range values[lo:hi] {
			if inside(value) {
				count++
			}
		}
		return count
	})
	found := mem.Make[float64](offsets[len(offsets)-1])
	team.For(len(values), par.Grain, func(_, lo, hi int) {
		next := offsets[lo/par.Grain]
		for _, value := range values[lo:hi] {
			if inside(value) {
				found[next] = value
				next++
			}
		}
	})
	return found
}
