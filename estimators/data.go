package estimators

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem"
)

// Data are the terms that measure how well the mesh resolves the problem's data, over the owned cells.
type Data struct {
	Osc2, Dirichlet2 float64 // the squares of the columns osc and dirichlet
	// Marking holds (osc_K/π + N_K)² + D_K² for each cell, or is nil if all are 0. It is read only.
	Marking []float64
}

// DataReach is the halo that DataTerms needs on a tile.
func DataReach(*problem.Problem) Reach { return OwnCell }

// HasDataTerms reports whether DataTerms can be other than zero.
func HasDataTerms(*problem.Problem, fem.Element) bool { return false }

// DataTerms returns the data terms.
func DataTerms(*fem.Solution) Data { return Data{} }
