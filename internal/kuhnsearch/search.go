// Package kuhnsearch finds the witnesses that package kuhn checks. As in package search, a fault here only widens the interval.
//
// It visits each tile twice. The first visit gathers the residual on the tile's boundary. From that each face between
// tiles gets a test function and a normal trace of the flux, whose moments balance each tile against every hat, after
// Ladevèze and Leguillon, SIAM J. Numer. Anal. 20 (1983), 485–509. With those held the tiles are independent and need no
// halo, and the second visit takes the steps of package search: ascend, average, balance and descend.
package kuhnsearch

import (
	"context"

	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/kuhn"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
)

// Search is one on a level whose faces it has filled.
type Search struct {
	*kuhn.Level
	*tables
	// typical guesses the squared error of an average tile. A descent goes on while it gains a share of that, so that the
	// steps are spent where the error is.
	typical float64
	rim     *rim
	local   par.Local[worker]
}

// worker is the room for one tile after another.
type worker struct {
	*kuhn.Tile
	*tables
	flux, test []float64
	traces     []float64
	vectors    [4][]float64 // for a descent
}

// New fills the faces of a level.
func New(ctx context.Context, l *kuhn.Level) (*Search, error) {
	s := &Search{Level: l, tables: tablesOf(l.Team, l.Pattern), local: par.NewLocal[worker](l.Team)}
	r := newRim(l)
	s.rim = r
	err := l.Each(ctx, 0, l.Tiles.NumCells(), func(t *kuhn.Tile) { r.gather(s.worker(t)) })
	if err != nil {
		return nil, err
	}
	s.typical = l.Team.Total(r.errors) / float64(len(r.errors))
	l.Effort = r.errors
	r.balanceBorders()
	r.fillFaces()
	return s, nil
}

// Free gives the search's memory back.
func (s *Search) Free() {
	s.rim.free()
	for _, w := range s.local {
		if w != nil {
			mem.Free(w.flux, w.test)
			mem.Free(w.vectors[:]...)
		}
	}
}

func (s *Search) worker(t *kuhn.Tile) *worker {
	w := s.local.Of(t.Worker)
	if w.flux == nil {
		w.tables, w.flux, w.test = s.tables, mem.Make[float64](s.FluxLength()), mem.Make[float64](s.TestLength())
		for k := range w.vectors {
			w.vectors[k] = mem.Make[float64](max(s.TestLength()+s.Length(s.Dim-1), s.correctionLength, s.sharesLength))
		}
	}
	w.Tile = t
	return w
}

// Find returns the witness of a tile, which lasts until the worker's next.
func (s *Search) Find(t *kuhn.Tile) kuhn.Witness {
	w := s.worker(t)
	w.ascend(s.typical)
	w.average()
	w.balance(s.rim)
	w.descend(s.typical)
	return kuhn.Witness{Flux: w.flux, Test: w.test}
}

// byClass holds a table for each class of cells.
type byClass = [6]element.Matrix

// sweep adds to y, for each cell, its table times its entries of x and then the rows of Data that the table has columns for.
func (w *worker) sweep(y []float64, to [][]kernels.Place, tables *byClass, x []float64, from [][]kernels.Place) {
	for _, b := range w.Batches {
		c, table, picked := w.Chunk.Fresh(), &tables[b.Class], from[b.Class]
		rows := c.Take(max(table.Cols, len(picked)+w.Dim+1))
		kernels.PickRuns(rows, x, b.Runs, picked)
		if table.Cols > len(picked) {
			w.Data(rows[len(picked):], b)
		}
		kernels.DepositRuns(y, c.Mix(table.Data, rows[:table.Cols]), b.Runs, to[b.Class])
	}
}

// load returns the table from the rows of Data to the residual of a cell's test functions.
func (w *worker) load(class int) element.Matrix {
	m := &w.Metrics[class]
	load := w.Tables.Gram(1, w.TestValues, w.Source)
	kuhn.Add(load, 0, 1, w.Tables.Gram(-1, m.Test, m.Gradient))
	return load
}

// stiffness returns the matrices of the energy of a test function, without that of Robin factors.
func (w *worker) stiffness() (tables byClass) {
	mass := w.Tables.Gram(w.Reaction, w.TestValues, w.TestValues)
	for k, m := range w.Metrics {
		tables[k] = w.Tables.Gram(1, m.Test, m.Test)
		kuhn.Add(tables[k], 0, 1, mass)
	}
	return tables
}

// addNaturalLoads adds their part to the residual of the test functions.
func (w *worker) addNaturalLoads(residual []float64) {
	for i := range w.Dim + 1 {
		if w.Face(w.Number, i).Kind != problem.Neumann {
			continue
		}
		natural := w.Natural(i)
		for k := range natural.Facets {
			f := &natural.Facets[k]
			var moments [6]float64
			trace := natural.Trace(f)
			w.FacetMass.Apply(moments[:w.FacetMass.Rows], trace[:w.Dim])
			for j, moment := range moments[:w.FacetMass.Rows] {
				residual[f.Test[j]] += moment
			}
		}
	}
}

// ascend finds the test function.
func (w *worker) ascend(typical float64) {
	clear(w.test)
	w.ImposeTest(w.test)
	d := w.newDescent(w.stiffness(), w.testPlaces, len(w.test), w.Hold)
	var loads byClass
	for k := range w.Classes {
		loads[k] = w.Tables.Beside(w.Tables.Zeros(d.tables[k].Rows, d.tables[k].Cols), w.load(k))
		kuhn.Add(loads[k], 0, -1, d.tables[k])
	}
	w.sweep(d.residual, w.testPlaces, &loads, w.test, w.testPlaces)
	w.addNaturalLoads(d.residual)
	kernels.For[float64]().Turn(w.test, d.run(worthwhile*typical), 1)
}

// average sets the flux to that of u_h + v, with the mean of its two traces on each facet inside the tile.
func (w *worker) average() {
	var tables byClass
	for k, m := range w.Metrics {
		slopes := w.Tables.Beside(m.Test, m.Pull)
		tables[k] = w.Tables.Times(w.halfTraces[k], w.Tables.Each(w.Tables.Gram(1, m.Pull, w.identity), slopes))
	}
	clear(w.flux)
	w.sweep(w.flux, w.fluxPlaces, &tables, w.test, w.testPlaces)
}

// balance adds the flows that cancel the imbalance within each star.
func (w *worker) balance(r *rim) {
	for i := range w.Dim + 1 {
		if face := w.Face(w.Number, i); face.Kind == problem.Neumann {
			w.ImposeTraces(w.flux, i)
		} else {
			w.traces = mem.Resize(w.traces, len(face.Traces))
			r.spread(w.traces, face, float64(w.Dim+1))
			w.SetTraces(w.flux, i, w.traces)
		}
	}
	var tables byClass
	for k := range w.Classes {
		tables[k] = w.Tables.Beside(w.moments[k], w.load(k))
	}
	shares := w.vectors[0][:w.sharesLength]
	clear(shares)
	w.sweep(shares, w.sharePlaces, &tables, w.flux, w.fluxPlaces)
	for k := range w.stars {
		w.stars[k].apply(&w.Chunk, w.flux, shares)
	}
	for i := range w.Dim + 1 {
		w.ImposeTraces(w.flux, i)
	}
}

// descend corrects the flux by fields without divergence.
func (w *worker) descend(typical float64) {
	var matrices, loads byClass
	for k, m := range w.Metrics {
		fields := w.Tables.Times(kuhn.Top(m.Flux, w.Dim*(w.Dim+1)), w.toFlux)
		matrices[k], loads[k] = w.Tables.Gram(1, fields, fields), w.Tables.Gram(-1, fields, w.Misfit(k))
	}
	d := w.newDescent(matrices, w.correctionPlaces, w.correctionLength, w.holdCorrection)
	w.sweep(d.residual, w.correctionPlaces, &loads, w.flux, w.fluxPlaces)
	correction := d.run(worthwhile * typical)
	kernels.For[float64]().Turn(w.flux[w.Length(w.Dim-1):], correction[w.Length(w.Dim-2):], 1)
	for k := range w.circulations {
		w.circulations[k].apply(&w.Chunk, w.flux, correction)
	}
}

// holdCorrection keeps the flux through all faces but Dirichlet ones.
func (w *worker) holdCorrection(correction []float64) {
	for i, entries := range w.onFacet {
		if w.Face(w.Number, i).Kind != problem.Dirichlet {
			kuhn.Clear(correction, entries)
		}
	}
}
