package multigrid

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestARowSumAddsAsAMapDoesWhileItGrows(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var s rowSum
	for _, columns := range []int32{1, 100, 5000, 30} {
		want, got := map[int32]float64{}, map[int32]float64{}
		for range 200 {
			cols, values := []int32{noColumn}, []float64{1}
			for range random.IntN(300) {
				cols, values = append(cols, 4096*random.Int32N(columns)), append(values, random.NormFloat64())
			}
			addScaled(&s, cols, values, 0.5)
			for k, col := range cols {
				want[col] += 0.5 * values[k]
			}
		}
		for _, h := range s.filled {
			col, value := s.take(h)
			got[col] = value
		}
		if len(s.filled) != len(want) || !maps.Equal(got, want) {
			t.Errorf("the sum over %d columns has %d entries, want %d, or wrong values", columns, len(s.filled), len(want))
		}
		s.filled = s.filled[:0]
	}
}
