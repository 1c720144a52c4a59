"""Runs the unittest modules that the arguments name, and prints a line for each test that passes."""

import sys
import unittest


class Result(unittest.TextTestResult):
    def addSuccess(self, test: unittest.TestCase) -> None:
        super().addSuccess(test)
        print("passed", test.id())


suite = unittest.defaultTestLoader.loadTestsFromNames(sys.argv[1:])
result = unittest.TextTestRunner(resultclass=Result).run(suite)
sys.exit(not result.wasSuccessful())
