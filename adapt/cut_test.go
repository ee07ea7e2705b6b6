package adapt

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRichterMarksTwoOfTheWorkedExample(t *testing.T) {
	if cut := richterCut(nil, append(slices.Repeat([]float64{1}, 14), 20, 10), 4, 2); cut != 10 {
		t.Errorf("the cut is at %g", cut)
	}
}

func TestCutsAgreeWithSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 60 {
		values, total := make([]float64, 1+rng.IntN(20_000)), 0.0
		for i := range values {
			values[i] = math.Ceil(math.Exp(float64(trial%6) * rng.NormFloat64())) // whole numbers add up exactly
			total += values[i]
		}
		sorted, share, dim := slices.Sorted(slices.Values(values)), 0.01+0.98*rng.Float64(), 2+trial%2
		slices.Reverse(sorted)
		bulk, richter, best, sum := 0.0, 0.0, math.Inf(1), 0.0
		for m, value := range sorted {
			if sum < share*total {
				bulk = value
			}
			sum += value
			cost := (total - 0.75*sum) * math.Pow(1+float64(int(1)<<dim-1)*float64(m+1)/float64(len(values)), 2/float64(dim))
			if cost <= best*(1+1e-12) {
				best, richter = min(best, cost), value
			}
		}
		if got := bulkCut(nil, values, share); got != bulk {
			t.Errorf("trial %d: the bulk is cut at %g, want %g", trial, got, bulk)
		}
		if got := richterCut(nil, values, 1<<dim, dim); got != richter {
			t.Errorf("trial %d: Richter's cut is at %g, want %g", trial, got, richter)
		}
	}
}
