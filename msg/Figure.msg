# A named estimate in SI units, with the ends of its 95% range.

string name
float64 value
float64 low
float64 high
