package problem

import (
	"maps"
	"slices"
	"strings"

	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// BenchmarkInfo describes a built-in problem; docs/benchmarks.md states each.
type BenchmarkInfo struct {
	ID          string
	Dim         int
	Description string
	Parameters  []Parameter
	Shapes      []mesh.Shape // the cells that it comes with; the first is the default
}

// Parameter is a number that a user may set in a benchmark, from Min to Max.
type Parameter struct {
	Name              string
	Default, Min, Max float64
}

// benchmark is an entry of the catalogue.
type benchmark struct {
	id, description string
	parameters      []Parameter
	domain          domain
	define          func(parameters names) Definition
}

// Benchmarks returns the catalogue.
func Benchmarks() []BenchmarkInfo {
	var infos []BenchmarkInfo
	for _, b := range benchmarks {
		shapes := b.domain.shapes()
		infos = append(infos, BenchmarkInfo{b.id, shapes[0].Dim(), b.description, slices.Clone(b.parameters), shapes})
	}
	return infos
}

// Benchmark returns a built-in problem and its mesh of level 0. If boxes is set, the cells are quadrilaterals
// or hexahedra; else they have the benchmark's default shape. An error is an *Error.
func Benchmark(id string, parameters map[string]float64, boxes bool) (Definition, mesh.Description, error) {
	k := slices.IndexFunc(benchmarks, func(b benchmark) bool { return strings.EqualFold(b.id, id) })
	if k < 0 {
		return Definition{}, mesh.Description{}, topLevel("benchmark").errorf("there is no benchmark %.80q; use one of %s", id, benchmarkIDs(false))
	}
	b := &benchmarks[k]
	values, err := b.values(parameters)
	if err != nil {
		return Definition{}, mesh.Description{}, err
	}
	shape, ok := b.shape(boxes)
	if !ok {
		return Definition{}, mesh.Description{}, topLevel("benchmark").errorf("%s has triangles only; quadrilaterals or hexahedra come with %s", b.id, benchmarkIDs(true))
	}
	return b.define(values), b.domain.describe(shape), nil
}

func (b *benchmark) shape(boxes bool) (mesh.Shape, bool) {
	for _, shape := range b.domain.shapes() {
		if !boxes || !shape.Simplex() {
			return shape, true
		}
	}
	return 0, false
}

func benchmarkIDs(boxes bool) string {
	var ids []string
	for _, b := range benchmarks {
		if _, ok := b.shape(boxes); ok {
			ids = append(ids, b.id)
		}
	}
	return strings.Join(ids, ", ")
}

func (b *benchmark) values(given map[string]float64) (names, error) {
	values, known := names{}, []string{}
	for _, p := range b.parameters {
		values[p.Name], known = formula.Number(p.Default), append(known, p.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		k := slices.Index(known, strings.ToLower(name))
		if k < 0 {
			has := "it has none"
			if len(known) > 0 {
				has = "it has " + strings.Join(known, " and ")
			}
			return nil, topLevel("parameters").errorf("%s has no parameter %.80q; %s", b.id, name, has)
		}
		p, v := b.parameters[k], given[name]
		if !(v >= p.Min && v <= p.Max) {
			return nil, topLevel("parameters").errorf("%s is %g, and must be from %g to %g", p.Name, v, p.Min, p.Max)
		}
		values[p.Name] = formula.Number(v)
	}
	return values, nil
}
