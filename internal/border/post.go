package border

import (
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// A Note is a value for the owner of a key.
type Note uint64

// NoteOf returns the note for a key.
func NoteOf(key int32, value uint32) Note { return Note(uint32(key))<<32 | Note(value) }

// Key says whom the note is for.
func (n Note) Key() int32 { return int32(n >> 32) }

// Value is what the note says.
func (n Note) Value() uint32 { return uint32(n) }

// A Parcel is all that one block sends to another, in the order in which it was written.
type Parcel struct {
	Sender int
	Notes  []Note
	next   *Parcel
}

// Post carries notes from the tasks of one loop to those of a later one.
type Post struct {
	blocks  Blocks
	inboxes []atomic.Pointer[Parcel]
	workers par.Local[sorter]
}

// sorter is one worker's scratch.
type sorter struct {
	pile    mem.Pile
	draft   []Note
	owners  []int32 // of each note
	counts  []int32 // by block; 0 between calls
	visited []int32 // the blocks whose count is not 0
	inbox   []Parcel
}

// NewPost returns a post between the blocks. Free ends it.
func NewPost(team *par.Team, b Blocks) *Post {
	return &Post{b, make([]atomic.Pointer[Parcel], b.Len()), par.NewLocal[sorter](team)}
}

// Draft returns the worker's room for writing n notes.
func (p *Post) Draft(worker, n int) []Note {
	w := p.workers.Of(worker)
	w.draft = mem.Resize(w.draft, n)
	return w.draft
}

// Send copies all the notes of a block.
func (p *Post) Send(worker, block int, notes []Note) {
	if len(notes) == 0 {
		return
	}
	w := p.workers.Of(worker)
	w.count(p.blocks, notes)
	sorted, parcels, at := mem.Stack[Note](&w.pile, len(notes)), make([]Parcel, len(w.visited)), int32(0)
	for k, owner := range w.visited {
		count := w.counts[owner]
		parcels[k] = Parcel{Sender: block, Notes: sorted[at : at+count]}
		parcels[k].next = p.inboxes[owner].Swap(&parcels[k])
		w.counts[owner] = at
		at += count
	}
	for k, owner := range w.owners {
		sorted[w.counts[owner]] = notes[k]
		w.counts[owner]++
	}
	for _, owner := range w.visited {
		w.counts[owner] = 0
	}
}

func (w *sorter) count(b Blocks, notes []Note) {
	if w.counts == nil {
		w.counts = make([]int32, b.Len())
	}
	w.owners, w.visited = mem.Resize(w.owners, len(notes)), w.visited[:0]
	var owner int
	var keys Range
	for k, note := range notes {
		if !keys.Has(note.Key()) {
			owner = b.ownerOf(note.Key())
			keys = b.Keys(owner)
			if w.counts[owner] == 0 {
				w.visited = append(w.visited, int32(owner))
			}
		}
		w.owners[k] = int32(owner)
		w.counts[owner]++
	}
}

// Receive returns what was sent to a block, in the order of the senders. The list lasts until the worker's next call.
func (p *Post) Receive(worker, block int) []Parcel {
	w := p.workers.Of(worker)
	w.inbox = w.inbox[:0]
	for parcel := p.inboxes[block].Load(); parcel != nil; parcel = parcel.next {
		w.inbox = append(w.inbox, *parcel)
	}
	slices.SortFunc(w.inbox, func(a, b Parcel) int { return a.Sender - b.Sender })
	return w.inbox
}

// Count is the number of notes that were sent to a block.
func (p *Post) Count(block int) (notes int) {
	for parcel := p.inboxes[block].Load(); parcel != nil; parcel = parcel.next {
		notes += len(parcel.Notes)
	}
	return notes
}

// Free gives the memory of all notes back.
func (p *Post) Free() {
	for _, w := range p.workers {
		if w != nil {
			w.pile.Free()
		}
	}
}
