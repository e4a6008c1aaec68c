package source

// Twin returns a second source of the same rows as s, at no cost in decoding, and to be read in
// step with it. It returns nil unless s comes from Pipeline.
func Twin(s Source) Source {
	c, ok := s.(*cursor)
	if !ok {
		return nil
	}
	twin := *c
	return &twin
}
