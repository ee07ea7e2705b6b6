package estimators_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// A program's own estimator, here the flux jumps alone in 2D, is reported and steers like the built-in ones.
func ExampleEstimator() {
	jumps := &estimators.Estimator{
		ID: "jumps", Elements: []fem.Element{fem.P1}, Only2D: true, Reach: estimators.AcrossFacets,
		Indicators: func(_ context.Context, eta2 []float64, s *fem.Solution) (estimators.Sums, error) {
			for k, jump := range s.Jumps()[:3*len(eta2)] {
				eta2[k/3] += jump * jump / 2
			}
			return estimators.Sums{}, nil
		},
	}
	definition, description, err := problem.Benchmark("lshape", nil, false)
	if err != nil {
		log.Fatal(err)
	}
	m, _, err := mesh.New(nil, description)
	if err != nil {
		log.Fatal(err)
	}
	p, _, err := problem.New(nil, definition, m)
	if err != nil {
		log.Fatal(err)
	}
	outcome, err := adapt.Run(context.Background(), adapt.Config{
		Problem: p, Mesh: m, Estimators: []*estimators.Estimator{jumps}, Steer: jumps, TrueError: true, Stop: adapt.Stop{MaxDofs: 10_000},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("effectivity about", math.Round(outcome.Last.Estimates[0].Eta/outcome.Last.Error))
	// Output: effectivity about 3
}
