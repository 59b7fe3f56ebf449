package erasure

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAnyParityRestoresAnyLoss(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	var solver Solver
	for range 300 {
		data, size := make([][]byte, 1+random.IntN(MaxData)), 1+random.IntN(300)
		for i := range data {
			data[i] = make([]byte, random.IntN(size+1))
			_, _ = source.Read(data[i])
		}
		order, lost := random.Perm(len(data)), 1+random.IntN(len(data))
		equations := make([]Equation, lost)
		for i, row := range random.Perm(Rows)[:lost] {
			equations[i] = Equation{row, make([]byte, size)}
			for column := range data {
				Add(equations[i].Symbol, row, column, data[column])
			}
			for _, column := range order[lost:] {
				Add(equations[i].Symbol, row, column, data[column])
			}
		}
		solver.Solve(equations, order[:lost])
		for i, column := range order[:lost] {
			if want := slices.Concat(data[column], make([]byte, size-len(data[column]))); !bytes.Equal(equations[i].Symbol, want) {
				t.Fatalf("%d of %d lost: symbol %d is wrong", lost, len(data), column)
			}
		}
	}
}

// The coefficients are part of the wire format. This checks them against long multiplication.
func TestCoefficientsAreAsDocumented(t *testing.T) {
	times := func(a, b int) (product int) {
		for ; b > 0; b >>= 1 {
			product ^= a * (b & 1)
			if a <<= 1; a > 0xff {
				a ^= 0x11d
			}
		}
		return product
	}
	for row := range Rows {
		for column := range MaxData {
			parity := []byte{0}
			if Add(parity, row, column, []byte{byte((64 + row) ^ column)}); parity[0] != 1 || times(int(coefficient(row, column)), (64+row)^column) != 1 {
				t.Fatalf("row %d, column %d", row, column)
			}
		}
	}
}
