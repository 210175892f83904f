"""The parts of deploy/measure-energy."""
