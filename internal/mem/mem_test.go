package mem

import (
	"runtime"
	"slices"
	"testing"
)

func TestRecycledMemoryComesBackAsZeros(t *testing.T) {
	var arena Arena
	for round := range 6 {
		arrays := [][]float64{Make[float64](large/8 + 77*round), Take[float64](&arena, 1000+round), Take[float64](&arena, large/8)}
		for k, a := range arrays {
			if slices.Max(a) != 0 {
				t.Fatalf("round %d: array %d is not zero", round, k)
			}
			for i := range a {
				a[i] = 1
			}
		}
		if round%2 == 0 {
			Free(arrays[0])
		}
		arena.Reset()
		runtime.GC()
	}
}
