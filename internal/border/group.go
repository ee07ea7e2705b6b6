package border

import "github.com/certifem/certifem/internal/par"

// Grouping is a parallel counting sort of entries by their keys.
type Grouping struct {
	Blocks
	// Keys is the key of each entry, and Start returns the first entry of an item.
	Keys  []int32
	Start func(item int) int
}

// Sort sets start, which has one more number than there are keys, to where the entries of each key begin. It then has
// the owner of those keys place them: first its own entries, and then those of the parcels, whose values are entries.
// Each is to go to next[key], which the owner then raises by 1.
func (g Grouping) Sort(team *par.Team, start []int32, place func(block int, next []int32, parcels []Parcel)) {
	post, kept := NewPost(team, g.Blocks), make([]int, g.Len())
	defer post.Free()
	team.Each(g.Len(), func(worker, block int) {
		lo, hi := g.Items(block)
		lo, hi = g.Start(lo), g.Start(hi)
		own, notes, n := g.Blocks.Keys(block), post.Draft(worker, hi-lo), 0
		clear(start[own.Lo+1 : own.Hi+1])
		for k, key := range g.Keys[lo:hi] {
			if own.Has(key) {
				start[key+1]++
			} else {
				notes[n] = NoteOf(key, uint32(lo+k))
				n++
			}
		}
		post.Send(worker, block, notes[:n])
		kept[block] = hi - lo - n
	})
	const grain = 8
	offsets := team.Offsets(g.Len(), grain, func(_, lo, hi int) (entries int) {
		for block := lo; block < hi; block++ {
			kept[block] += post.Count(block)
			entries += kept[block]
		}
		return entries
	})
	start[0] = 0
	team.Each(g.Len(), func(worker, block int) {
		own, next, parcels := g.Blocks.Keys(block), start[1:], post.Receive(worker, block)
		for _, parcel := range parcels {
			for _, note := range parcel.Notes {
				next[note.Key()]++
			}
		}
		at := int32(offsets[block/grain])
		for _, entries := range kept[block/grain*grain : block] {
			at += int32(entries)
		}
		for key := own.Lo; key < own.Hi; key++ {
			next[key], at = at, at+next[key]
		}
		place(block, next, parcels)
	})
}
