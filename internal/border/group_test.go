package border

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/par"
)

// Keys with no order at all, or with none in a range, only make the borders large.
func TestGroupingSortsAnyKeysAlikeOnAnyTeam(t *testing.T) {
	const limit = 3000
	team, rng := par.NewTeam(3), rand.New(rand.NewPCG(1, 2))
	defer team.Close()
	for _, c := range []struct{ entries, spread int }{{0, 1}, {50, limit}, {9000, 20}, {9000, limit}} {
		keys := make([]int32, c.entries)
		for k := range keys {
			keys[k] = int32((k/4 + rng.IntN(c.spread)) % limit)
		}
		start, order := grouped(team, keys, limit)
		if _, alone := grouped(nil, keys, limit); !slices.Equal(order, alone) {
			t.Errorf("%+v: the order depends on the team", c)
		}
		want := make([]int, len(keys))
		for k := range want {
			want[k] = k
		}
		slices.SortStableFunc(want, func(a, b int) int { return cmp.Compare(keys[a], keys[b]) })
		for key := range limit {
			slices.Sort(order[start[key]:start[key+1]])
			if slices.ContainsFunc(order[start[key]:start[key+1]], func(k int) bool { return int(keys[k]) != key }) {
				t.Fatalf("%+v: key %d has the entries of another", c, key)
			}
		}
		if !slices.Equal(order, want) || int(start[limit]) != len(keys) {
			t.Errorf("%+v: entries are lost", c)
		}
	}
}

func grouped(team *par.Team, keys []int32, limit int) (start []int32, order []int) {
	blocks := Cut(team, len(keys), 100, limit, func(_, hi int) []int32 { return keys[hi-5 : hi] })
	start, order = slices.Repeat([]int32{-1}, limit+1), make([]int, len(keys))
	Grouping{blocks, keys, func(item int) int { return item }}.Sort(team, start, func(block int, next []int32, parcels []Parcel) {
		place := func(k int) {
			order[next[keys[k]]] = k
			next[keys[k]]++
		}
		for k, hi := blocks.Items(block); k < hi; k++ {
			if blocks.Keys(block).Has(keys[k]) {
				place(k)
			}
		}
		for _, parcel := range parcels {
			for _, note := range parcel.Notes {
				place(int(note.Value()))
			}
		}
	})
	return start, order
}
