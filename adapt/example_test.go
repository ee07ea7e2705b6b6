package adapt_test

import (
	"context"
	"fmt"
	"log"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// This solves −Δu = 1 on a square of two triangles until the error is proved to be below 5%.
func ExampleRun() {
	m, _, err := mesh.New(nil, mesh.Description{Shape: mesh.Triangle, Coords: []float64{0, 0, 1, 0, 1, 1, 0, 1}, Cells: []int32{0, 1, 2, 0, 2, 3}})
	if err != nil {
		log.Fatal(err)
	}
	p, _, err := problem.New(nil, problem.Definition{Source: formula.Number(1)}, m)
	if err != nil {
		log.Fatal(err)
	}
	outcome, err := adapt.Run(context.Background(), adapt.Config{Problem: p, Mesh: m, Stop: adapt.Stop{RelativeTolerance: 0.05}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s, with the energy %.3f\n", outcome.Status, outcome.Last.Energy)
	// Output: converged, with the energy 0.035
}
