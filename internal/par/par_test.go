package par

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func TestLoopsVisitEachItemOnceAndSumAlike(t *testing.T) {
	var sums []float64
	for size := 1; size <= 5; size++ {
		team, visits := NewTeam(size), make([]int32, 100_003)
		sums = append(sums, team.Sum(len(visits), 97, func(_, lo, hi int) (sum float64) {
			for i := lo; i < hi; i++ {
				visits[i]++
				sum += math.Sin(float64(i))
			}
			return sum
		}))
		if total := team.Scan(visits); total != len(visits) || visits[77_777] != 77_777 {
			t.Errorf("%d workers: the total is %d, and the scan gives %d", size, total, visits[77_777])
		}
		team.Close()
	}
	if len(slices.Compact(sums)) != 1 {
		t.Errorf("the sums differ: %v", sums)
	}
}

func TestAPanicInATaskReachesTheCaller(t *testing.T) {
	team := NewTeam(3)
	defer team.Close()
	defer func() {
		if text, _ := recover().(string); !strings.Contains(text, "in task 41") {
			t.Errorf("recovered %q", text)
		}
	}()
	team.Each(100, func(_, i int) {
		if i == 41 {
			panic("in task 41")
		}
	})
}
