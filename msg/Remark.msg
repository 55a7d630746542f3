# A finding about a base, or a check of it.

string code
string status   # of a finding: fault, warning or note; of a check: passed, failed or not_checked
string message  # what was seen, and what to do
