package multigrid

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// compact fills a transfer, whose Start holds the lengths of its rows, from rows with gaps between them.
func compact(team *par.Team, p *fem.Transfer, start, cols []int32, weights []float32) {
	entries := team.Scan(p.Start)
	p.Cols, p.Weights = mem.Unset[int32](team, entries), mem.Unset[float32](team, entries)
	team.For(len(p.Start)-1, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			for k, from := p.Start[i], start[i]; k < p.Start[i+1]; k, from = k+1, from+1 {
				p.Cols[k], p.Weights[k] = cols[from], weights[from]
			}
		}
	})
}

// transpose orders each row in a way that does not depend on the team.
func transpose(team *par.Team, p *fem.Transfer) fem.Transfer {
	const sampled = 32
	n := len(p.Start) - 1
	r := fem.Transfer{Start: mem.Unset[int32](team, p.Columns+1), Cols: mem.Unset[int32](team, len(p.Cols)), Weights: mem.Unset[float32](team, len(p.Cols)), Columns: n}
	blocks := border.Cut(team, n, par.GrainFor(n, 1024, 8192), p.Columns, func(_, hi int) []int32 { return p.Cols[p.Start[hi-sampled]:p.Start[hi]] })
	border.Grouping{Blocks: blocks, Keys: p.Cols, Start: func(i int) int { return int(p.Start[i]) }}.Sort(team, r.Start,
		func(block int, next []int32, parcels []border.Parcel) {
			own := blocks.Keys(block)
			for i, hi := blocks.Items(block); i < hi; i++ {
				for k := p.Start[i]; k < p.Start[i+1]; k++ {
					if col := p.Cols[k]; own.Has(col) {
						at := next[col]
						r.Cols[at], r.Weights[at], next[col] = int32(i), p.Weights[k], at+1
					}
				}
			}
			for _, parcel := range parcels {
				i, _ := blocks.Items(parcel.Sender)
				for _, note := range parcel.Notes {
					k, at := int32(note.Value()), next[note.Key()]
					for p.Start[i+1] <= k {
						i++
					}
					r.Cols[at], r.Weights[at], next[note.Key()] = int32(i), p.Weights[k], at+1
				}
			}
		})
	return r
}

func multiply(team *par.Team, r *fem.Transfer, x []float64) []float64 {
	y := mem.Unset[float64](team, len(r.Start)-1)
	team.For(len(y), par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			sum := 0.0
			for k := r.Start[i]; k < r.Start[i+1]; k++ {
				sum += float64(r.Weights[k]) * x[r.Cols[k]]
			}
			y[i] = sum
		}
	})
	return y
}

// emptyRows marks the rows without entries, or returns nil if there is none.
func emptyRows(team *par.Team, r *fem.Transfer) []bool {
	empty := mem.Zeros[bool](team, len(r.Start)-1)
	found := team.Max(len(empty), 4*par.Grain, func(_, lo, hi int) (found float64) {
		for i := lo; i < hi; i++ {
			if r.Start[i] == r.Start[i+1] {
				empty[i], found = true, 1
			}
		}
		return found
	})
	if found == 0 {
		mem.Free(empty)
		return nil
	}
	return empty
}
