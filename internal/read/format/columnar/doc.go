// Package columnar reads Parquet and Arrow IPC.
//
// Both formats store groups of rows, column by column. A cutter divides one
// column of one group into pieces, which are decoded in parallel and then put
// side by side as rows.
//
// Libraries decompress, but the containers are parsed here. The general readers
// size allocations by unchecked headers, hold a whole record batch at once, and
// expand a list's levels to two integers for each value; a matrix needs its
// levels only to be checked, which can be done run by run.
//
// A column that is picked for format.Lists has a cutter of its own, which writes
// each row as JSON. From there on it is like any column of text.
//
// The members of a Spark ML vector are folded into one matrix column, whose
// cutter reads them in step, row by row.
package columnar
