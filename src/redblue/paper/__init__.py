"""The paper's figures and claims, from the public interface alone."""
