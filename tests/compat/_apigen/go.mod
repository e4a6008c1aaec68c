module github.com/gpucal/gpucal/tests/compat/_apigen

go 1.26.0
