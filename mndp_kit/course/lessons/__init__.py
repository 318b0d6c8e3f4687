"""The exercises of lesson N are the tuple `EXERCISES` of the module `lesson_NN`."""
