"""The plants and robots that several subjects use, and the tests too."""
