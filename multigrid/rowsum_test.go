package multigrid

import (
	"maps"
	"math/rand/v2"
	"testing"
)

// Small whole numbers often cancel on the way, and the columns lie both in and beyond the window.
func TestARowSumAddsAsAMapDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var s rowSum
	for _, columns := range []int32{1, 100, 5000, 30} {
		want, got := map[int32]float64{}, map[int32]float64{}
		s.begin(random.Int32N(4096*columns), 4096*int(columns))
		for range 20_000 {
			col, value := 4096*random.Int32N(columns), float64(random.IntN(5)-2)
			window, near, first := s.reserve(2)
			s.count = s.add(window, near, s.count, noColumn-first, 1)
			s.count = s.add(window, near, s.count, col-first, value)
			want[col] += value
		}
		maps.DeleteFunc(want, func(_ int32, value float64) bool { return value == 0 })
		terms := s.take()
		for _, term := range terms {
			got[term.col] = term.value
		}
		if len(terms) != len(want) || !maps.Equal(got, want) {
			t.Errorf("the sum over %d columns has %d entries, want %d, or wrong values", columns, len(terms), len(want))
		}
	}
}
