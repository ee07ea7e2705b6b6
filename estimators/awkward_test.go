package estimators_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/certifem/certifem/internal/awkward"
)

var (
	boundCases = flag.Int("cases", 60, "the number of random problems whose bounds are checked")
	firstSeed  = flag.Int("seed", 0, "the seed of the first of them")
)

// checkCase fails with the whole problem if the case shows a fault.
func checkCase(t *testing.T, c *awkward.Case) awkward.Report {
	t.Helper()
	r := c.Check(t.Context())
	if len(r.Faults) > 0 {
		t.Errorf("%v%s", c, strings.Join(r.Faults, "\n"))
	}
	return r
}

// coverage counts levels, so that a program cannot pass by giving no bounds.
type coverage struct {
	levels, bounded, tiled int
	finite                 int // the levels with a finite error
	promised, kept         int // the levels that should have a bound, and those of them that do
	intervals, owed, given int // of quantities: all that there are, those that there should be, and those of them that are
	spent                  time.Duration
}

func (n *coverage) add(c *awkward.Case, r awkward.Report, spent time.Duration) {
	n.spent += spent
	for _, l := range r.Levels {
		n.levels++
		if l.MeshFree {
			n.tiled++
		}
		if !math.IsInf(l.Truth.Low, 1) {
			n.finite++
		}
		if l.Bounded() {
			n.bounded++
		}
		if c.ShouldHaveBound() {
			n.promised++
			if l.Bounded() {
				n.kept++
			}
		}
		for k, q := range l.Quantities {
			if q.NoBound == "" {
				n.intervals++
			}
			if c.PromisesInterval(k) {
				n.owed++
				if q.NoBound == "" {
					n.given++
				}
			}
		}
	}
}

func (n *coverage) String() string {
	return fmt.Sprintf("%d levels, %d tiled, %d with a finite error, %d with bounds; %d of the %d that should have one do; %d intervals, %d of the %d owed; %.1f s",
		n.levels, n.tiled, n.finite, n.bounded, n.kept, n.promised, n.intervals, n.given, n.owed, n.spent.Seconds())
}

func TestNoRandomProblemHasAFalseBound(t *testing.T) {
	var (
		taken    atomic.Int64
		workers  sync.WaitGroup
		lock     sync.Mutex
		all      coverage
		families = map[string]*coverage{}
	)
	check := func(seed int) {
		began := time.Now()
		c := awkward.New(seed)
		r := checkCase(t, c)
		spent := time.Since(began)
		logShortfall(t, c, r)
		if *boundCases == 1 {
			logCase(t, c, r)
		}
		lock.Lock()
		defer lock.Unlock()
		for _, name := range append(c.Features(), "family "+c.Family) {
			if families[name] == nil {
				families[name] = &coverage{}
			}
			families[name].add(c, r, spent)
		}
		all.add(c, r, spent)
	}
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for k := int(taken.Add(1)); k <= *boundCases; k = int(taken.Add(1)) {
				check(*firstSeed + k - 1)
			}
		})
	}
	workers.Wait()
	for _, name := range slices.Sorted(maps.Keys(families)) {
		t.Logf("%s: %v", name, families[name])
	}
	t.Logf("all: %v", &all)
	if all.kept < all.promised*95/100 || all.bounded < all.finite*85/100 || all.given < all.owed*90/100 {
		t.Error("too few levels have bounds")
	}
}

// logShortfall names the first bound that is missing without a good reason, or that is far too wide.
func logShortfall(t *testing.T, c *awkward.Case, r awkward.Report) {
	const wide = 10
	for k, l := range r.Levels {
		where := fmt.Sprintf("seed %d (%s, %v), level %d", c.Seed, c.Family, c.Features(), l.Number)
		if !l.Bounded() && c.ShouldHaveBound() {
			t.Logf("%s has no bound: %s", where, l.Estimates[0].NoBound)
			return
		}
		for j, q := range l.Quantities {
			if q.NoBound != "" && c.PromisesInterval(j) {
				t.Logf("%s has no interval for %s: %s", where, q.Name, q.NoBound)
				return
			}
		}
		if c.Tame() && k == len(r.Levels)-1 && l.Cells > 10 && l.UpperBound > wide*l.Truth.High+1e-9*math.Sqrt(l.Energy) {
			t.Logf("%s has a bound %.3g times the error", where, l.UpperBound/l.Truth.High)
		}
	}
}

func logCase(t *testing.T, c *awkward.Case, r awkward.Report) {
	t.Log(c)
	for _, l := range r.Levels {
		t.Logf("level %d, %d cells: bounds %.9g and %.9g, error in %v", l.Number, l.Cells, l.LowerBound, l.UpperBound, l.Truth)
		for k, q := range l.Quantities {
			t.Logf("\t%s in [%.12g, %.12g], truly in %v %s", q.Name, q.Lower, q.Upper, r.Quantities[k], q.NoBound)
		}
	}
}

// The data of this thin part that floats add up to a small difference of large fluxes, over many cells.
func TestTheBalanceOfManyCellsLeavesNoGain(t *testing.T) {
	if r := checkCase(t, awkward.New(1450)); len(r.Levels) != 1 || r.Levels[0].LowerBound != 0 {
		t.Errorf("the solution is exact, and the levels are %+v", r.Levels)
	}
}

// Crouzeix-Raviart is exact on these cases, so only rounding leads the search for a rotation, into the kernel of the curl.
func TestCirculationsThatCancelGiveNoLowerBound(t *testing.T) {
	for _, seed := range []int{12556, 14759} {
		checkCase(t, awkward.New(seed))
	}
}

// Only a weak reaction holds this part, and a constant has less energy than rounding leaves in its stiff, flat cells.
func TestAConstantWithNextToNoEnergyIsSolvedFor(t *testing.T) {
	if r := checkCase(t, awkward.New(19227)); len(r.Levels) != 1 || !(r.Levels[0].LowerBound <= r.Levels[0].UpperBound) {
		t.Errorf("want one level with bounds, and the levels are %+v", r.Levels)
	}
}

// On the first two a weight vanishes on its side but for rounding. On the third rounding hides half of a mean's divisor.
func TestWeightsThatRoundingBlursGiveNeitherFaultNorRefusal(t *testing.T) {
	for _, seed := range []int{22445, 27646, 21309} {
		checkCase(t, awkward.New(seed))
	}
}
