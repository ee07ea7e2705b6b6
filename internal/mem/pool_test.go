package mem

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/par"
)

func TestPooledArraysAreZeroAndDisjoint(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	defer Recycle()()
	rng, live := rand.New(rand.NewPCG(1, 2)), map[int32][]int32{}
	for step := int32(1); step < 300; step++ {
		slot := rng.Int32N(12)
		if old := live[slot]; old != nil && slices.Min(old) != slices.Max(old) {
			t.Fatalf("step %d: another array has written into this one", step)
		}
		Free(live[slot])
		live[slot] = Zeros[int32](team, pooled/4+rng.IntN(1<<rng.IntN(21)))
		if slices.Max(live[slot]) != 0 || slices.Min(live[slot]) != 0 {
			t.Fatalf("step %d: the array is not zero", step)
		}
		for i := range live[slot] {
			live[slot][i] = step
		}
	}
	for _, array := range live {
		Free(array)
	}
	if Leased() != 0 || slices.ContainsFunc(pool.slabs, func(s *slab) bool { return len(s.gaps) != 1 }) {
		t.Errorf("%d bytes are still in use, or the gaps have not been joined", Leased())
	}
}

func TestIdlePagesMakeWayForOthers(t *testing.T) {
	defer Recycle()()
	first := Unset[uint8](nil, 8*large)
	Free(first)
	again := Unset[uint8](nil, 6*large)
	if &again[0] != &first[0] {
		t.Error("freed memory is not used again")
	}
	Free(again)
	Make[uint8](5 * large)
	if got := pool.slabs[0].residents; got != 3 {
		t.Errorf("%d of 8 idle pages are resident after 5 others were made", got)
	}
}

func TestAnArrayOutlivesItsRun(t *testing.T) {
	end := Recycle()
	Free(Zeros[uint8](nil, large))
	kept := Zeros[uint8](nil, 3*large+100)
	for i := range kept {
		kept[i] = 1
	}
	end()
	defer Recycle()()
	defer Free(Zeros[uint8](nil, 4*large), kept)
	if slices.Min(kept) != 1 {
		t.Error("the array has lost its content")
	}
}
