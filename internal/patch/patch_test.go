package patch

import (
	"math"
	"testing"

	"github.com/certifem/certifem/internal/lanes"
)

// A chain of unit springs that is pulled at its last node stretches by 1 a spring. A chain that nothing holds
// is pulled at its first node too, and is singular.
func TestChainsOfSprings(t *testing.T) {
	var s Solver
	for _, count := range []int{1, fewLanes, lanes.Count} {
		size := func(k int) int32 { return int32((5 + 7*k) % 45) }
		floats := func(k int) bool { return k%3 == 1 }
		s.Reset()
		for k := range count {
			n := size(k)
			y := s.Add(int(n), func(o Outline) {
				for i := range n {
					o.Couple([]int32{i - 1, i})
				}
			})
			if n == 0 {
				continue
			}
			for i := range n - 1 {
				*y.Entry(i, i)++
				*y.Entry(i+1, i+1)++
				*y.Entry(i, i+1)--
			}
			y.Load[n-1]++
			if floats(k) {
				y.Load[0]--
			} else {
				*y.Entry(0, 0)++
			}
		}
		s.Solve()
		for k := range count {
			for i, got := range s.Solution(k) {
				want := float64(i)
				if floats(k) && i > 0 {
					want -= float64(size(k))
				}
				if !(math.Abs(got-want) < 1e-10) {
					t.Fatalf("system %d of %d: entry %d is %g, want %g", k, count, i, got, want)
				}
			}
		}
	}
}

func TestNumberingFollowsFirstUse(t *testing.T) {
	var n Numbering
	for _, keys := range []int{3, 500, 40} {
		n.Reset(keys)
		for use := range 2 * keys {
			if got := n.Of(uint64(keys-use%keys) << 32); int(got) != use%keys {
				t.Fatalf("use %d of %d keys has the number %d", use, keys, got)
			}
		}
	}
}
