\name{install_clusterr}
\alias{install_clusterr}
\title{Install the Python Package}
\description{
Installs the Python package that does the work, with its libraries, into a virtual environment that
nothing else uses. It is needed once, and again after an upgrade.
}
\usage{
install_clusterr(source = NULL, python = NULL)
}
\arguments{
\item{source}{the path of a checkout or a wheel of clusterr, or its git URL, which may end in
  \code{@tag}. By default the checkout from which this R package was installed. A bare name is
  refused, since a package index may have an unrelated package of that name.}
\item{python}{the path of Python 3.11 or later. By default it is looked up on the \env{PATH}.}
}
\details{
The environment is in \code{tools::R_user_dir("clusterr", "data")}; delete that folder to remove it.
An earlier environment is replaced only once the new one works. The functions of this package use it
before any \command{clusterr} on the \env{PATH}, unless their argument \code{command} or the variable
\env{CLUSTERR} names another.
}
\value{The path of the command, invisibly.}
\examples{
\dontrun{
install_clusterr("path/to/clusterr")
}
}
