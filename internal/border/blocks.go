// Package border lets tasks add to shared keys, such as vertices, with neither locks nor colours. Each task takes a block
// of items and owns a range of keys, which holds most of those that its items use. What it has for other keys, it sends
// to their owners, who take it up in the next loop, in the order of the blocks.
package border

import (
	"slices"

	"github.com/certifem/certifem/internal/par"
)

// Blocks cuts items into tasks, and shares out their keys.
type Blocks struct {
	items, size int
	first       []int32 // block b owns the keys from first[b] to first[b+1]
}

// Cut returns blocks of the given size for items whose keys lie below limit, and roughly ascend with them. lastKeys
// returns those of some of the last items before hi. Any answer is correct, but a good one keeps the borders small.
func Cut(team *par.Team, items, size, limit int, lastKeys func(lo, hi int) []int32) Blocks {
	b := Blocks{items, size, make([]int32, max(1, par.Chunks(items, size))+1)}
	team.For(b.Len()-1, 32, func(_, from, to int) {
		for k := from; k < to; k++ {
			if keys := lastKeys(k*size, (k+1)*size); len(keys) > 0 {
				b.first[k+1] = slices.Max(keys) + 1
			}
		}
	})
	b.first[b.Len()] = int32(limit)
	for k := range b.Len() {
		b.first[k+1] = max(b.first[k+1], b.first[k])
	}
	return b
}

// Len is the number of blocks, which is at least 1.
func (b Blocks) Len() int { return len(b.first) - 1 }

// Items returns the range of a block's items.
func (b Blocks) Items(block int) (lo, hi int) { return block * b.size, min(b.items, (block+1)*b.size) }

// Keys returns the range of the keys that a block owns.
func (b Blocks) Keys(block int) Range { return Range{b.first[block], b.first[block+1]} }

// ownerOf returns the block that owns a key.
func (b Blocks) ownerOf(key int32) int {
	block, _ := slices.BinarySearch(b.first[1:], key+1)
	return block
}

// Range is the keys from Lo up to Hi.
type Range struct{ Lo, Hi int32 }

// Has reports whether the key is in the range.
func (r Range) Has(key int32) bool { return uint32(key-r.Lo) < uint32(r.Hi-r.Lo) }

// Len is the number of keys.
func (r Range) Len() int { return int(r.Hi - r.Lo) }
