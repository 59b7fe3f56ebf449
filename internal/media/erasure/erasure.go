// Package erasure is a systematic Reed-Solomon code over GF(256), in Cauchy form.
// Parity symbols are made one at a time, as they are asked for, and any n of
// them restore any n missing symbols of their block.
package erasure

import "github.com/klauspost/reedsolomon"

const (
	// MaxData is the most data symbols in a block.
	MaxData = 64
	// Rows is how many different parity symbols a block has.
	Rows = 256 - MaxData
)

// field does the vector arithmetic, modulo x^8+x^4+x^3+x^2+1.
var field reedsolomon.LowLevel

func coefficient(row, column int) byte {
	return reedsolomon.Inv(byte(MaxData+row) ^ byte(column))
}

// Add adds a data symbol's share to a parity symbol. Adding it again takes it
// out. A short symbol counts as padded with zeros, and may be added in parts.
func Add(parity []byte, row, column int, data []byte) {
	field.GalMulSliceXor(coefficient(row, column), data, parity[:len(data)])
}

// Equation is a parity symbol from which all the data at hand has been taken out.
type Equation struct {
	Row    int
	Symbol []byte
}

// Solver holds the scratch space of Solve. The zero value is ready.
type Solver struct {
	matrix [MaxData][MaxData]byte
}

// Solve turns each equation's symbol into the data symbol of the column at the
// same index. The rows must differ, and the symbols be of one length.
func (s *Solver) Solve(equations []Equation, columns []int) {
	n := len(columns)
	for i, e := range equations {
		for j, column := range columns {
			s.matrix[i][j] = coefficient(e.Row, column)
		}
	}
	// Every square part of a Cauchy matrix is regular, so no pivot is zero.
	for i, pivot := range equations {
		scale, row := reedsolomon.Inv(s.matrix[i][i]), s.matrix[i][:n]
		field.GalMulSlice(scale, row, row)
		field.GalMulSlice(scale, pivot.Symbol, pivot.Symbol)
		for j, other := range equations {
			if factor := s.matrix[j][i]; j != i {
				field.GalMulSliceXor(factor, row, s.matrix[j][:n])
				field.GalMulSliceXor(factor, pivot.Symbol, other.Symbol)
			}
		}
	}
}
