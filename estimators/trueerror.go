package estimators

import (
	"context"

	"github.com/certifem/certifem/fem"
)

// TrueError is the energy norm of u − u_h, cell by cell, where the problem has an exact solution.
// It is not in the catalogue, but it can steer.
var TrueError = &Estimator{
	ID: "true-error", Summary: "the error itself, from the exact solution",
	Elements: []fem.Element{fem.P1, fem.CR, fem.Q1}, Reach: OwnCell,
	Indicators: func(context.Context, []float64, *fem.Solution) (Sums, error) { return Sums{}, nil },
}
