"""The service and the command line. Its public interface is the `fetalstream` command."""
